package gogen

import (
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// proxyMethods are what a typed reference has besides the methods of its interface.
const proxyMethods = "AsBinder DescribeAIDL GetInterfaceVersion GetInterfaceHash "

// A method is an AIDL method with its names in Go.
type method struct {
	*schema.Method
	goName string
	args   []string
	// appends marks a proxy's second form of a method, which appends its result to a slice that it is given.
	appends bool
}

func (m method) returnsValue() bool { return m.Result.Kind != schema.Void }

// returnedArgs gives the indices of the out and inout arguments.
func (m method) returnedArgs() []int {
	var indices []int
	for i, a := range m.Args {
		if a.Direction != schema.In {
			indices = append(indices, i)
		}
	}
	return indices
}

func (m method) hasReply() bool { return m.returnsValue() || len(m.returnedArgs()) > 0 }

// destination names the slice that m appends to.
func (m method) destination() string {
	return setOf(strings.Join(m.args, " ")).take("dst", "dstLocal")
}

func argNames(m *schema.Method) []string {
	taken := scope{"ctx": true}
	names := make([]string, len(m.Args))
	for i, a := range m.Args {
		name := unexported(a.Name)
		names[i] = taken.take(name, name+"Arg")
	}
	return names
}

func (f *file) iface(d *schema.Decl) {
	var methods []method
	for i, goName := range memberNames(d.Methods, func(m *schema.Method) string { return m.Name }, proxyMethods+vettedMethods) {
		methods = append(methods, method{Method: d.Methods[i], goName: goName, args: argNames(d.Methods[i])})
	}

	name := f.name(typeOf(d))
	f.doc(d.Doc, name+" is the AIDL interface "+d.Name+".")
	f.line("type %s interface {", name)
	for _, m := range methods {
		f.doc(m.Doc, "")
		f.line("%s", f.signature(m))
	}
	f.line("}\n")
	descriptor := f.name(symbol{decl: d, role: roleDescriptor})
	f.line("// %s names %s on the wire.", descriptor, name)
	f.line("const %s = %s\n", descriptor, quote(d.Descriptor))
	f.consts(d)
	f.codes(d)

	f.proxy(d, methods)
	f.stub(d, methods)
	f.unimplemented(d, methods)
}

// codes writes the constants for d's transaction codes.
func (f *file) codes(d *schema.Decl) {
	methods := d.Callable()
	if len(methods) == 0 {
		return
	}
	f.line("// The transaction codes of %s.", f.name(typeOf(d)))
	f.line("const (")
	for _, m := range methods {
		f.line("%s binder.Code = %d", f.code(d, m), m.Code)
	}
	f.line(")\n")
}

func (f *file) code(d *schema.Decl, m *schema.Method) string { return f.pkg.codes[methodOf{d, m}] }

func (f *file) signature(m method) string {
	params := []string{"ctx " + f.use("context.Context")}
	if m.appends {
		params = append(params, m.destination()+" []byte")
	}
	for i, a := range m.Args {
		star := "*"
		if a.Direction == schema.In {
			star = ""
		}
		params = append(params, m.args[i]+" "+star+f.goType(a.Type))
	}
	results := "error"
	if m.returnsValue() {
		results = "(" + f.goType(m.Result) + ", error)"
	}
	return m.goName + "(" + list(params) + ") " + results
}

// failure returns the statement that ends m with an error.
func (f *file) failure(m method, err string) string {
	if m.returnsValue() {
		return "return " + f.zero(m.Result) + ", " + err
	}
	return "return " + err
}

// variables are the names of what a proxy's or a stub's method declares besides its arguments.
type variables struct{ self, data, reply, err, result string }

// beginMethod starts a scope that holds m's arguments, and names the other variables so as to keep out of their way.
func (f *file) beginMethod(m method, self string) variables {
	f.locals = setOf("ctx " + strings.Join(m.args, " "))
	name := func(wish string) string {
		local, _ := f.local(wish)
		return local
	}
	return variables{name(self), name("data"), name("reply"), name("err"), name("result")}
}

func (f *file) unimplemented(d *schema.Decl, methods []method) {
	name := f.name(symbol{decl: d, role: roleUnimplemented})
	f.line("// %s answers every method with [binder.ErrUnknownTransaction].", name)
	f.line("// A server that embeds it still compiles when %s gains a method.", f.name(typeOf(d)))
	f.line("type %s struct{}\n", name)
	for _, m := range methods {
		f.line("func (%s) %s {\n%s\n}\n", name, f.signature(m), f.failure(m, "binder.ErrUnknownTransaction"))
	}
}
