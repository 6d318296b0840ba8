package gogen

import "github.com/gobinder/gobinder/internal/schema"

// stub writes the serving side of an interface: a constructor, a table of what its objects share, a handler that
// picks the method by its code, and a function for each method.
func (f *file) stub(d *schema.Decl, methods []method) {
	name := f.name(typeOf(d))
	proxy := f.name(symbol{decl: d, role: roleProxy})
	constructor := f.name(symbol{decl: d, role: roleNewStub})
	stub := "stubOf" + name

	f.line("// %s returns a new object that passes its calls to impl.", constructor)
	f.line("func %s(impl %s, opts ...binder.LocalOption) %s {", constructor, name, proxy)
	f.line("return %s{%s.NewLocal(%s{impl}.handle, opts)}", proxy, f.info(d), stub)
	f.line("}\n")

	f.infoTable(d)
	f.line("type %s struct{ impl %s }\n", stub, name)
	f.handler(d, stub, methods)
	for _, m := range methods {
		f.stubMethod(stub, m)
	}
}

// info names the variable that holds the aidl.Interface of d.
func (f *file) info(d *schema.Decl) string { return "infoOf" + f.name(typeOf(d)) }

func (f *file) infoTable(d *schema.Decl) {
	f.line("var %s = %s{", f.info(d), f.use("aidl.Interface"))
	f.line("Type: %s{},", f.name(symbol{decl: d, role: roleProxy}))
	f.line("Descriptor: %s,", f.name(symbol{decl: d, role: roleDescriptor}))
	if d.Sensitive {
		f.line("Sensitive: true,")
	}
	f.line("Methods: map[binder.Code]string{")
	for _, m := range d.Callable() {
		f.line("%s: %q,", f.code(d, m), m.Name)
	}
	f.line("},")
	f.line("}\n")
}

func (f *file) handler(d *schema.Decl, stub string, methods []method) {
	f.line("func (s %s) handle(ctx %s, code binder.Code, data, reply *binder.Parcel) error {", stub, f.use("context.Context"))
	f.check("err", "data.EnforceInterface("+f.name(symbol{decl: d, role: roleDescriptor})+")")
	f.line("switch code {")
	for _, m := range methods {
		f.line("case %s:", f.code(d, m.Method))
		f.line("return s.on%s(ctx, data, reply)", m.goName)
	}
	if d.Version != 0 {
		f.line("case %s:", f.code(d, schema.GetVersion))
		f.line("reply.WriteInt32(%d)", d.Version)
		f.line("return nil")
	}
	if d.Hash != "" {
		f.line("case %s:", f.code(d, schema.GetHash))
		f.line("reply.WriteString(%s)", quote(d.Hash))
		f.line("return nil")
	}
	f.line("}")
	f.line("return binder.ErrUnknownTransaction")
	f.line("}\n")
}

func (f *file) stubMethod(stub string, m method) {
	v := f.beginMethod(m, "s")
	f.line("func (%s %s) on%s(ctx context.Context, %s, %s *binder.Parcel) error {", v.self, stub, m.goName, v.data, v.reply)
	defer f.line("}\n")

	// Permissions come first, so that a caller who is refused costs no decoding.
	f.checkPermission(v.err, m.Permission)

	passed := []string{"ctx"}
	for i, a := range m.Args {
		if a.Direction == schema.Out {
			f.newOutArg(v.data, m.args[i], a.Type)
		} else {
			f.readNew(v.data, m.args[i], a.Type)
		}
		if a.Direction == schema.In {
			passed = append(passed, m.args[i])
		} else {
			passed = append(passed, "&"+m.args[i])
		}
	}
	f.check(v.err, v.data+".EndArguments()")

	call := v.self + ".impl." + m.goName + "(" + list(passed) + ")"
	switch {
	case !m.hasReply():
		f.line("return %s", call)
		return
	case m.returnsValue():
		f.line("%s, %s := %s", v.result, v.err, call)
		f.when(v.err+" != nil", "return "+v.err)
		f.write(v.reply, v.result, m.Result)
	default:
		f.check(v.err, call)
	}

	// The out and inout arguments follow the result.
	for _, i := range m.returnedArgs() {
		f.write(v.reply, m.args[i], m.Args[i].Type)
	}
	f.line("return %s.Err()", v.reply)
}

// check writes a call, and a return of its error if there is one.
func (f *file) check(err, call string) {
	f.when(err+" := "+call+"; "+err+" != nil", "return "+err)
}

func (f *file) checkPermission(err string, p *schema.Permission) {
	switch {
	case p == nil:
	case p.AnyOf:
		args := []string{"ctx"}
		for _, name := range p.Names {
			args = append(args, quote(name))
		}
		f.check(err, "aidl.CheckAnyPermission("+list(args)+")")
	default:
		for _, name := range p.Names {
			f.check(err, "binder.CheckPermission(ctx, "+quote(name)+")")
		}
	}
}

// newOutArg declares the variable for an out argument, as a new value. Of an array, the caller sends the length.
func (f *file) newOutArg(data, name string, t *schema.Type) {
	switch s := f.shapeOf(t); {
	case t.Kind == schema.Array && t.Nullable:
		f.line("var %s %s", name, f.goType(t))
		f.when("!"+data+".ReadNil()", name+" = aidl.MakeOut["+f.elemType(t)+"]("+data+")")
	case t.Kind == schema.Array:
		f.line("%s := aidl.MakeOut[%s](%s)", name, f.elemType(t), data)
		if fresh := f.fresh(t.Elem); fresh != "" {
			i, release := f.local("i")
			defer release()
			f.line("for %s := range %s {", i, name)
			f.line("%s[%s] = %s", name, i, fresh)
			f.line("}")
		}
	case s == shapeMap || s == shapeBundle:
		f.line("%s := %s{}", name, f.goType(t))
	case f.fresh(t) != "":
		f.line("%s := %s", name, f.fresh(t))
	default:
		f.line("var %s %s", name, f.goType(t))
	}
}
