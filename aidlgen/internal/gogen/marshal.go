package gogen

import (
	"fmt"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// operand puts an expression in brackets if an index or a selector would bind more tightly than its star.
func operand(expr string) string {
	if strings.HasPrefix(expr, "*") {
		return "(" + expr + ")"
	}
	return expr
}

// receiver is like operand, but relies on Go to follow one pointer.
func receiver(expr string) string { return operand(strings.TrimPrefix(expr, "*")) }

func address(expr string) string {
	if pointer, ok := strings.CutPrefix(expr, "*"); ok {
		return pointer
	}
	return "&" + expr
}

// write emits the statements that put the variable v, of type t, into the parcel p.
func (f *file) write(p, v string, t *schema.Type) {
	switch s := f.shapeOf(t); {
	case t.Nullable && (s == shapeObject || s == shapeProxy):
		f.line("%s.WriteObject(%s)", p, v)
	case t.Nullable && s == shapeFile:
		f.line("%s.WriteFile(%s)", p, v)
	case t.Nullable && s != shapeOpaque:
		f.line("if %s == nil {\n%s.WriteNil()\n} else {", v, p)
		if f.isPointer(t) {
			v = "*" + v
		}
		f.write(p, v, notNull(t))
		f.line("}")
	case s == shapeScalar:
		f.line("%s.Write%s(%s)", p, scalars[t.Kind].method, v)
	case s == shapeEnum:
		backing := scalars[t.Decl.Backing]
		f.line("%s.Write%s(%s(%s))", p, backing.method, backing.goType, v)
	case s == shapeObject || s == shapeProxy:
		f.line("%s(%s, %s)", f.use("aidl.WriteObject"), p, v)
	case s == shapeFile:
		f.line("%s(%s, %s)", f.use("aidl.WriteFile"), p, v)
	case s == shapeDynamic:
		f.line("%s(%s, %s)", f.use("aidl.WriteValue"), p, v)
	case s == shapeBound:
		f.line("%s(%s, %s)", f.qualify(GoType{boundPath, "Write"}), p, address(v))
	case s == shapeSlice && t.IsBytes():
		f.line("%s.WriteBytes(%s)", p, v)
	case t.IsBytes():
		f.line("%s.WriteBytes(%s[:])", p, receiver(v))
	case s == shapeSlice || s == shapeArray:
		i, release := f.local("i", "j", "k")
		defer release()
		f.line("%s.WriteArrayLen(len(%s))\nfor %s := range %s {", p, v, i, v)
		f.write(p, operand(v)+"["+i+"]", t.Elem)
		f.line("}")
	case s == shapeMap:
		elem, release := f.local("elem")
		defer release()
		f.line("for %s := range %s(%s, %s) {", elem, f.use("aidl.WriteMap"), p, v)
		f.write(p, elem, t.Elem)
		f.line("}")
	default:
		f.line("%s.WriteParcel(%s)", receiver(v), p)
	}
}

// readExpr returns an expression that reads a t from the parcel p, or "" if that takes statements.
func (f *file) readExpr(p string, t *schema.Type) string {
	switch s := f.shapeOf(t); {
	case t.Nullable:
	case s == shapeScalar:
		return fmt.Sprintf("%s.Read%s()", p, scalars[t.Kind].method)
	case s == shapeEnum:
		return fmt.Sprintf("%s(%s.Read%s())", f.goType(t), p, scalars[t.Decl.Backing].method)
	case s == shapeObject:
		return p + ".ReadObject()"
	case s == shapeProxy:
		return fmt.Sprintf("%s(%s.ReadObject())", f.name(symbol{decl: t.Decl, role: roleNewProxy}), p)
	case s == shapeFile:
		return p + ".ReadFile()"
	case s == shapeDynamic:
		return fmt.Sprintf("%s(%s)", f.use("aidl.ReadValue"), p)
	case s == shapeSlice && t.IsBytes():
		return p + ".ReadBytes()"
	}
	return ""
}

// readNew emits the statements that declare the variable v and read it.
func (f *file) readNew(p, v string, t *schema.Type) {
	if expr := f.readExpr(p, t); expr != "" {
		f.line("%s := %s", v, expr)
		return
	}
	f.line("var %s %s", v, f.goType(t))
	f.read(p, v, t)
}

// read emits the statements that read a t from the parcel p into v, which must be null if t is nullable.
func (f *file) read(p, v string, t *schema.Type) {
	switch s, expr := f.shapeOf(t), f.readExpr(p, t); {
	case expr != "":
		f.line("%s = %s", v, expr)
	case t.Nullable && s != shapeOpaque:
		f.line("if !%s.ReadNil() {", p)
		if f.isPointer(t) {
			f.line("%s = %s[%s](%s)", v, f.use("aidl.New"), f.goType(notNull(t)), p)
			v = "*" + v
		}
		f.read(p, v, notNull(t))
		f.line("}")
	case s == shapeBound:
		f.line("%s(%s, %s)", f.qualify(GoType{boundPath, "Read"}), p, address(v))
	case t.IsBytes():
		f.line("%s(%s, %s[:])", f.use("aidl.ReadFixedBytes"), p, receiver(v))
	case s == shapeSlice || s == shapeArray:
		i, release := f.local("i", "j", "k")
		defer release()
		if s == shapeSlice {
			// A loop over aidl.ReadList would allocate three times.
			f.line("%s = %s[%s](%s)", v, f.use("aidl.NewList"), f.elemType(t), p)
			f.line("for %s := 0; %[1]s < len(%s) && %s.Err() == nil; %[1]s++ {", i, v, p)
		} else {
			f.line("for %s := range %s(%s, %d) {", i, f.use("aidl.ReadFixed"), p, t.Len)
		}
		f.read(p, operand(v)+"["+i+"]", t.Elem)
		f.line("}")
	case s == shapeMap:
		elem, release := f.local("elem")
		defer release()
		f.line("for %s := range %s(%s, %s) {", elem, f.use("aidl.ReadMap"), p, address(v))
		f.read(p, "*"+elem, t.Elem)
		f.line("}")
	default:
		f.line("%s.ReadParcel(%s)", receiver(v), p)
	}
}
