package gogen

import (
	"fmt"
	"maps"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

func (f *file) proxy(d *schema.Decl, methods []method) {
	name, constructor := f.name(symbol{decl: d, role: roleProxy}), f.name(symbol{decl: d, role: roleNewProxy})
	f.line("// %s refers to an object that implements [%s], in this process or another.", name, f.name(typeOf(d)))
	f.line("// References to one object are equal. The zero value is null.")
	f.line("type %s struct{ object %s }\n", name, f.use("binder.Object"))
	f.line("// %s returns a reference to object. If that has another interface, calls fail with [binder.ErrBadType].", constructor)
	f.line("func %s(object binder.Object) %s {\nreturn %[2]s{object}\n}\n", constructor, name)
	f.line("// AsBinder returns the object, or nil for a null reference.")
	f.line("func (x %s) AsBinder() binder.Object { return x.object }\n", name)

	for _, m := range methods {
		f.line("// %s calls the object's %s.", m.goName, m.Name)
		f.proxyMethod(d, m)
	}
	f.appendMethods(d, methods)
	if d.Version != 0 {
		f.line("// GetInterfaceVersion returns the version that the object was built with.")
		f.line("func (x %s) GetInterfaceVersion(ctx context.Context) (int32, error) {\nreturn %s.Version(ctx, x.object)\n}\n", name, f.info(d))
	}
	if d.Hash != "" {
		f.line("// GetInterfaceHash returns the hash of the API that the object was built with.")
		f.line("func (x %s) GetInterfaceHash(ctx context.Context) (string, error) {\nreturn %s.Hash(ctx, x.object)\n}\n", name, f.info(d))
	}
	f.describe(d, name)
}

// appendMethods gives each method that returns a byte[] a second form, with which a caller can reuse a buffer.
func (f *file) appendMethods(d *schema.Decl, methods []method) {
	proxy := f.name(symbol{decl: d, role: roleProxy})
	taken := maps.Clone(f.pkg.declared)
	for _, m := range methods {
		taken[proxy+"."+m.goName] = true
	}
	for _, m := range methods {
		if !m.Result.IsBytes() || m.Result.Kind != schema.Array || m.Result.Nullable {
			continue
		}
		plain := m.goName
		m.appends = true
		m.goName = strings.TrimPrefix(taken.take(proxy+".Append"+plain), proxy+".")
		f.line("// %s is like %s, but appends the result to %s, so that a buffer can serve many calls.", m.goName, plain, m.destination())
		f.proxyMethod(d, m)
	}
}

func (f *file) proxyMethod(d *schema.Decl, m method) {
	v := f.beginMethod(m, "x")
	f.line("func (%s %s) %s {", v.self, f.name(symbol{decl: d, role: roleProxy}), f.signature(m))
	defer f.line("}\n")

	returned := m.returnedArgs()
	for _, i := range returned {
		f.when(m.args[i]+" == nil", f.failure(m, fmt.Sprintf("%s(%q)", f.use("aidl.NilArgument"), m.Args[i].Name)))
	}
	f.line("%s := binder.NewRequest(%s, %q)", v.data, f.name(symbol{decl: d, role: roleDescriptor}), m.Name)
	for i, a := range m.Args {
		f.writeArg(v.data, m.args[i], a)
	}

	args := list([]string{"ctx", v.self + ".object", f.code(d, m.Method), v.data, callFlags(d, m)})
	if !m.hasReply() {
		f.line("return %s(%s)", f.use("aidl.Send"), args)
		return
	}
	f.line("%s, %s := %s(%s)", v.reply, v.err, f.use("aidl.Call"), args)
	f.when(v.err+" != nil", f.failure(m, v.err))
	if m.appends {
		f.line("%s := append(%s, %s.BorrowBytes()...)", v.result, m.destination(), v.reply)
	} else if m.returnsValue() {
		f.readNew(v.reply, v.result, m.Result)
	}
	if len(returned) == 0 {
		f.line("return aidl.Result(%s, %s)", v.reply, v.result)
		return
	}

	// The caller's variables change only if the whole reply is good.
	var assignments []string
	for _, i := range returned {
		value, _ := f.local("new" + exported(m.args[i]))
		f.readNew(v.reply, value, m.Args[i].Type)
		assignments = append(assignments, "*"+m.args[i]+" = "+value)
	}
	f.when(v.err+" := aidl.Finish("+v.reply+"); "+v.err+" != nil", f.failure(m, v.err))
	f.line("%s", strings.Join(assignments, "\n"))
	if m.returnsValue() {
		f.line("return %s, nil", v.result)
	} else {
		f.line("return nil")
	}
}

func (f *file) writeArg(data, name string, a *schema.Arg) {
	switch {
	case a.Direction == schema.In:
		f.write(data, name, a.Type)
	case a.Direction == schema.InOut:
		f.write(data, "*"+name, a.Type)
	case a.Type.Kind == schema.Array && a.Type.Nullable:
		f.line("if *%s == nil {\n%s.WriteNil()\n} else {\n%[2]s.WriteInt64(int64(len(*%[1]s)))\n}", name, data)
	case a.Type.Kind == schema.Array:
		f.line("%s.WriteInt64(int64(len(*%s)))", data, name)
	}
}

func callFlags(d *schema.Decl, m method) string {
	switch {
	case m.Oneway && d.Sensitive:
		return "binder.FlagOneway|binder.FlagClearBuf"
	case m.Oneway:
		return "binder.FlagOneway"
	case d.Sensitive:
		return "binder.FlagClearBuf"
	}
	return "0"
}
