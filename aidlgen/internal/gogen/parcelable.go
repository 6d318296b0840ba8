package gogen

import (
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

const (
	// parcelableMethods are what every parcelable and union has.
	parcelableMethods = "WriteParcel ReadParcel DescribeAIDL "
	// vettedMethods are the names for which go vet insists on the standard library's signature.
	vettedMethods = "GobDecode GobEncode MarshalJSON MarshalXML ReadByte ReadRune UnmarshalJSON UnmarshalXML UnreadByte UnreadRune WriteByte "
)

func fieldName(field *schema.Field) string { return field.Name }

func (f *file) parcelable(d *schema.Decl) {
	name, constructor := f.name(typeOf(d)), f.name(symbol{decl: d, role: roleNew})
	names := memberNames(d.Fields, fieldName, parcelableMethods)
	f.doc(d.Doc, name+" is the AIDL parcelable "+d.Name+".")
	f.line("type %s struct {", name)
	var defaults strings.Builder
	for i, field := range d.Fields {
		f.doc(field.Doc, "")
		f.line("%s %s", names[i], f.goType(field.Type))
		if initial := f.initial(field); initial != "" {
			defaults.WriteString("\n" + names[i] + ": " + initial + ",")
		}
	}
	f.line("}\n")
	f.consts(d)

	if defaults.Len() > 0 {
		defaults.WriteString("\n")
	}
	f.line("// %s returns a value whose fields have their defaults.", constructor)
	f.line("func %s() %s {\nreturn %[2]s{%s}\n}\n", constructor, name, defaults.String())

	f.beginMarshaller("v", name, "WriteParcel")
	f.line("if !%s(p, %d) {\nreturn\n}", f.use("aidl.WriteFields"), len(d.Fields))
	for i, field := range d.Fields {
		f.write("p", "v."+names[i], field.Type)
	}
	f.line("p.Leave()\n}\n")

	f.beginMarshaller("v", name, "ReadParcel")
	f.line("*v = %s()\nfields := aidl.ReadFields(p)", constructor)
	for i, field := range d.Fields {
		f.line("if fields.Next() {")
		if field.Type.Nullable && field.Default != nil {
			f.line("v.%s = nil", names[i])
		}
		f.read("p", "v."+names[i], field.Type)
		f.line("}")
	}
	f.line("fields.End()\n}\n")
	f.describe(d, "*"+name)
}

func (f *file) beginMarshaller(receiver, typeName, method string) {
	f.locals = scope{}
	f.line("// %s implements [aidl.Parcelable].", method)
	f.line("func (%s *%s) %s(p *%s) {", receiver, typeName, method, f.use("binder.Parcel"))
}

func (f *file) union(d *schema.Decl) {
	name, tagEnum := f.name(typeOf(d)), d.Nested[0]
	tagType := f.name(typeOf(tagEnum))
	tag := func(field *schema.Field) string { return f.name(symbol{tagEnum, roleConstant, field.Name}) }
	getters := memberNames(d.Fields, fieldName, parcelableMethods+vettedMethods+"Tag")

	f.doc(d.Doc, name+" is the AIDL union "+d.Name+".")
	f.line("//\n// It holds exactly one of its fields. The zero value holds %s, at its default.", d.Fields[0].Name)
	f.line("type %s struct {\ntag %s\nvalue any\n}\n", name, tagType)
	f.consts(d)
	f.line("// Tag says which field u holds.\nfunc (u %s) Tag() %s { return u.tag }\n", name, tagType)
	for i, field := range d.Fields {
		goType, constructor := f.goType(field.Type), f.name(symbol{d, roleUnionOf, field.Name})
		f.line("// %s returns a union that holds %s.", constructor, field.Name)
		f.line("func %s(v %s) %s {\nreturn %[3]s{%s, v}\n}\n", constructor, goType, name, tag(field))

		f.line("// %s returns %s, and whether u holds it.", getters[i], field.Name)
		if field.Doc != "" {
			f.doc("\n"+field.Doc, "")
		}
		f.line("func (u %s) %s() (%s, bool) {", name, getters[i], goType)
		if i == 0 {
			if initial := f.initial(field); initial != "" {
				f.line("if u.tag == %s && u.value == nil {\nreturn %s, true\n}", tag(field), initial)
			}
		}
		f.line("return %s[%s](u.value, u.tag == %s)\n}\n", f.use("aidl.Unbox"), goType, tag(field))
	}

	f.beginMarshaller("u", name, "WriteParcel")
	f.line("if !aidl.WriteTag(p, int(u.tag)) {\nreturn\n}\nswitch u.tag {")
	for i, field := range d.Fields {
		f.line("case %s:\nv, _ := u.%s()", tag(field), getters[i])
		f.write("p", "v", field.Type)
	}
	f.line("}\np.Leave()\n}\n")

	f.beginMarshaller("u", name, "ReadParcel")
	f.line("tag, ok := aidl.ReadTag(p, %d)\nif !ok {\nreturn\n}\nswitch u.tag = %s(tag); u.tag {", len(d.Fields), tagType)
	for _, field := range d.Fields {
		f.line("case %s:", tag(field))
		f.readNew("p", "v", field.Type)
		f.line("u.value = aidl.Box(p, v)")
	}
	f.line("}\np.Leave()\n}\n")
	f.describe(d, "*"+name)
}
