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
}

func (m method) returnsValue() bool { return m.Result.Kind != schema.Void }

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
		methods = append(methods, method{d.Methods[i], goName, argNames(d.Methods[i])})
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
	f.line("// %s names %s on the wire.\nconst %[1]s = %[3]q\n", descriptor, name, d.Descriptor)
	f.consts(d)

	f.proxy(d, methods)
	f.stub(d, methods)
	f.unimplemented(d, methods)
}

func (f *file) signature(m method) string {
	params := []string{"ctx " + f.use("context.Context")}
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
	return m.goName + "(" + strings.Join(params, ", ") + ") " + results
}

// failure returns the statement that ends m with an error.
func (f *file) failure(m method, err string) string {
	if m.returnsValue() {
		return "return " + f.zero(m.Result) + ", " + err
	}
	return "return " + err
}

// beginMethod starts a scope that holds m's arguments, and returns variables with the names wished for, or nearly.
func (f *file) beginMethod(m method, wishes ...string) []string {
	f.locals = setOf("ctx " + strings.Join(m.args, " "))
	names := make([]string, len(wishes))
	for i, wish := range wishes {
		names[i], _ = f.local(wish)
	}
	return names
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
