package gogen

import (
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// info names the variable that holds the aidl.Interface of d.
func (f *file) info(d *schema.Decl) string { return "infoOf" + f.name(typeOf(d)) }

func (f *file) stub(d *schema.Decl, methods []method) {
	name, proxy := f.name(typeOf(d)), f.name(symbol{decl: d, role: roleProxy})
	constructor, descriptor := f.name(symbol{decl: d, role: roleNewStub}), f.name(symbol{decl: d, role: roleDescriptor})
	stub, info := "stubOf"+name, f.info(d)

	f.line("// %s returns a new object that passes its calls to impl.", constructor)
	f.line("func %s(impl %s, opts ...binder.LocalOption) %s {", constructor, name, proxy)
	f.line("return %s{%s.NewLocal(%s{impl}.handle, opts)}\n}\n", proxy, info, stub)

	f.line("var %s = %s{\nType: %s{},\nDescriptor: %s,", info, f.use("aidl.Interface"), proxy, descriptor)
	if d.Sensitive {
		f.line("Sensitive: true,")
	}
	f.line("Methods: map[binder.Code]string{")
	for _, m := range d.Callable() {
		f.line("%d: %q,", m.Code, m.Name)
	}
	f.line("},\n}\n")

	f.line("type %s struct{ impl %s }\n", stub, name)
	f.line("func (s %s) handle(ctx %s, code binder.Code, data, reply *binder.Parcel) error {", stub, f.use("context.Context"))
	f.line("if err := data.EnforceInterface(%s); err != nil {\nreturn err\n}\nswitch code {", descriptor)
	for _, m := range methods {
		f.line("case %d:\nreturn s.on%s(ctx, data, reply)", m.Code, m.goName)
	}
	if d.Version != 0 {
		f.line("case %d:\nreply.WriteInt32(%d)\nreturn nil", schema.GetVersion.Code, d.Version)
	}
	if d.Hash != "" {
		f.line("case %d:\nreply.WriteString(%q)\nreturn nil", schema.GetHash.Code, d.Hash)
	}
	f.line("}\nreturn binder.ErrUnknownTransaction\n}\n")

	for _, m := range methods {
		f.stubMethod(stub, m)
	}
}

func (f *file) stubMethod(stub string, m method) {
	locals := f.beginMethod(m, "s", "data", "reply", "err", "result")
	s, data, reply, err, result := locals[0], locals[1], locals[2], locals[3], locals[4]
	check := func(call string) { f.line("if %s := %s; %[1]s != nil {\nreturn %[1]s\n}", err, call) }

	f.line("func (%s %s) on%s(ctx context.Context, %s, %s *binder.Parcel) error {", s, stub, m.goName, data, reply)
	for _, call := range permissionChecks(m.Permission) {
		check(call)
	}
	passed, replies := []string{"ctx"}, m.returnsValue()
	for i, a := range m.Args {
		f.readArg(data, m.args[i], a)
		if a.Direction == schema.In {
			passed = append(passed, m.args[i])
		} else {
			passed, replies = append(passed, "&"+m.args[i]), true
		}
	}
	check(data + ".EndArguments()")

	call := s + ".impl." + m.goName + "(" + strings.Join(passed, ", ") + ")"
	switch {
	case !replies:
		f.line("return %s\n}\n", call)
		return
	case m.returnsValue():
		f.line("%s, %s := %s\nif %[2]s != nil {\nreturn %[2]s\n}", result, err, call)
		f.write(reply, result, m.Result)
	default:
		check(call)
	}
	for i, a := range m.Args {
		if a.Direction != schema.In {
			f.write(reply, m.args[i], a.Type)
		}
	}
	f.line("return %s.Err()\n}\n", reply)
}

// permissionChecks returns the calls that must all succeed.
func permissionChecks(p *schema.Permission) []string {
	if p == nil {
		return nil
	}
	var quoted, calls []string
	for _, name := range p.Names {
		quoted = append(quoted, strconv.Quote(name))
		calls = append(calls, "binder.CheckPermission(ctx, "+strconv.Quote(name)+")")
	}
	if p.AnyOf {
		return []string{"aidl.CheckAnyPermission(ctx, " + strings.Join(quoted, ", ") + ")"}
	}
	return calls
}

// readArg declares the variable for an argument. One that only goes out starts as a new value.
func (f *file) readArg(data, name string, a *schema.Arg) {
	t := a.Type
	switch s := f.shapeOf(t); {
	case a.Direction != schema.Out:
		f.readNew(data, name, t)
	case t.Kind == schema.Array && t.Nullable:
		f.line("var %s %s\nif !%s.ReadNil() {\n%[1]s = aidl.MakeOut[%[4]s](%[3]s)\n}", name, f.goType(t), data, f.elemType(t))
	case t.Kind == schema.Array:
		f.line("%s := aidl.MakeOut[%s](%s)", name, f.elemType(t), data)
		if fresh := f.fresh(t.Elem); fresh != "" {
			i, release := f.local("i")
			defer release()
			f.line("for %s := range %s {\n%[2]s[%[1]s] = %[3]s\n}", i, name, fresh)
		}
	case s == shapeMap || s == shapeBundle:
		f.line("%s := %s{}", name, f.goType(t))
	case f.fresh(t) != "":
		f.line("%s := %s", name, f.fresh(t))
	default:
		f.line("var %s %s", name, f.goType(t))
	}
}
