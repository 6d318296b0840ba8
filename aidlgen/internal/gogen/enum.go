package gogen

import "github.com/gobinder/gobinder/internal/schema"

func (f *file) enum(d *schema.Decl) {
	name := f.name(typeOf(d))
	f.doc(d.Doc, name+" is the AIDL enum "+d.Name+".")
	f.line("type %s %s\n", name, scalars[d.Backing].goType)
	if len(d.Members) > 0 {
		f.line("// The values of %s. A peer may send others.\nconst (", name)
		for _, m := range d.Members {
			f.doc(m.Doc, "")
			f.line("%s %s = %d", f.name(symbol{d, roleConstant, m.Name}), name, m.Value)
		}
		f.line(")\n")
	}

	f.line("// String returns the value's name in AIDL.\nfunc (v %s) String() string {\nswitch v {", name)
	named := map[int64]bool{}
	for _, m := range d.Members {
		if !named[m.Value] {
			f.line("case %s:\nreturn %q", f.name(symbol{d, roleConstant, m.Name}), m.Name)
		}
		named[m.Value] = true
	}
	f.line("}\nreturn %q + %s(int64(v), 10) + \")\"\n}\n", name+"(", f.use("strconv.FormatInt"))
	f.describe(d, name)
}

func (f *file) consts(d *schema.Decl) {
	if len(d.Consts) == 0 {
		return
	}
	f.line("// The constants of %s.\nconst (", f.name(typeOf(d)))
	for _, c := range d.Consts {
		f.doc(c.Doc, "")
		f.line("%s %s = %s", f.name(symbol{d, roleConstant, c.Name}), scalars[c.Type].goType, constant(c.Value, c.Type))
	}
	f.line(")\n")
}
