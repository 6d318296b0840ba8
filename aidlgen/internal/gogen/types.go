package gogen

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// scalars are the types that a parcel reads and writes by itself: the Go type, and how the methods' names end.
var scalars = map[schema.Kind]struct{ goType, method string }{
	schema.Boolean: {"bool", "Bool"}, schema.Byte: {"int8", "Int8"}, schema.Char: {"uint16", "Uint16"},
	schema.Int: {"int32", "Int32"}, schema.Long: {"int64", "Int64"},
	schema.Float: {"float32", "Float32"}, schema.Double: {"float64", "Float64"},
	schema.String: {"string", "String"}, schema.CharSequence: {"string", "String"},
}

// A shape is the way in which a type is held in Go and marshalled.
type shape int

const (
	shapeScalar shape = iota
	shapeEnum
	shapeObject
	shapeProxy
	shapeFile
	shapeSlice
	shapeArray
	shapeMap
	shapeDynamic
	shapeStruct // a generated parcelable or union
	shapeBound
	shapeBundle
	shapeOpaque
	shapeHolder
)

var builtinShapes = map[schema.Kind]shape{
	schema.Binder: shapeObject, schema.FileDescriptor: shapeFile, schema.ParcelFileDescriptor: shapeFile,
	schema.Array: shapeSlice, schema.List: shapeSlice, schema.FixedArray: shapeArray, schema.Map: shapeMap,
	schema.Dynamic: shapeDynamic, schema.Holder: shapeHolder,
}

func (l *layout) shapeOf(t *schema.Type) shape {
	_, bound := l.Bindings[t.Name]
	switch {
	case t.Kind != schema.Named:
		return builtinShapes[t.Kind]
	case t.Is(schema.Enum):
		return shapeEnum
	case t.Is(schema.Interface) && t.Decl.Bodyless:
		return shapeObject
	case t.Is(schema.Interface):
		return shapeProxy
	case t.IsStructured():
		return shapeStruct
	case bound:
		return shapeBound
	case t.Decl.IsBundle():
		return shapeBundle
	}
	return shapeOpaque
}

// isPointer reports whether t needs a pointer in order to be null.
func (l *layout) isPointer(t *schema.Type) bool {
	s := l.shapeOf(t)
	return t.Nullable && (s == shapeScalar || s == shapeArray || s == shapeStruct || s == shapeBound)
}

func notNull(t *schema.Type) *schema.Type {
	plain := *t
	plain.Nullable = false
	return &plain
}

func (f *file) goType(t *schema.Type) string {
	if f.isPointer(t) {
		return "*" + f.goType(notNull(t))
	}
	switch f.shapeOf(t) {
	case shapeScalar:
		return scalars[t.Kind].goType
	case shapeObject:
		return f.use("binder.Object")
	case shapeProxy:
		return f.name(symbol{decl: t.Decl, role: roleProxy})
	case shapeFile:
		return "*" + f.use("os.File")
	case shapeSlice:
		return "[]" + f.elemType(t)
	case shapeArray:
		return fmt.Sprintf("[%d]%s", t.Len, f.elemType(t))
	case shapeMap:
		return "map[string]" + f.goType(t.Elem)
	case shapeDynamic:
		return "any"
	case shapeBound:
		return f.qualify(f.Bindings[t.Name])
	case shapeBundle:
		return f.use("aidl." + strings.TrimPrefix(t.Name, "android.os."))
	case shapeOpaque:
		return f.use("aidl.Opaque")
	case shapeHolder:
		return f.use("aidl.Holder")
	}
	return f.name(typeOf(t.Decl))
}

func (f *file) elemType(t *schema.Type) string {
	if t.IsBytes() {
		return "byte"
	}
	return f.goType(t.Elem)
}

// zero returns Go's zero value for t.
func (f *file) zero(t *schema.Type) string {
	switch s := f.shapeOf(t); {
	case f.isPointer(t), s == shapeObject, s == shapeFile, s == shapeSlice, s == shapeMap, s == shapeBundle:
		return "nil"
	case s == shapeScalar:
		return f.literal(schema.Value{}, t)
	case s == shapeEnum:
		return "0"
	case s == shapeBound:
		return "*new(" + f.goType(t) + ")"
	}
	return f.goType(t) + "{}"
}

// noteDefaults works out whether a new d differs from Go's zero value. A union's zero value stands for its default.
func (l *layout) noteDefaults(d *schema.Decl) bool {
	has, known := l.defaults[d]
	if !known {
		for _, field := range d.Fields {
			inner := byValue(field.Type)
			innerHas := inner != nil && l.noteDefaults(inner)
			has = has || d.Kind == schema.Parcelable && (innerHas || field.Default != nil)
		}
		for _, t := range d.Types() { // an out array's elements need this too
			if inner := t.Innermost().Decl; inner != nil && d.Kind == schema.Interface && inner.Kind == schema.Parcelable {
				l.noteDefaults(inner)
			}
		}
		l.defaults[d] = has
	}
	return has
}

// byValue returns the declaration that a value of t embeds, if any.
func byValue(t *schema.Type) *schema.Decl {
	for t.Kind == schema.FixedArray && !t.Nullable {
		t = t.Elem
	}
	if t.Nullable || !t.IsStructured() {
		return nil
	}
	return t.Decl
}

// fresh returns a new value of t with its defaults applied, or "" if that is Go's zero value.
func (f *file) fresh(t *schema.Type) string {
	switch {
	case !f.defaults[byValue(t)]:
		return ""
	case t.Kind == schema.FixedArray:
		return fmt.Sprintf("func() (x %s) {\nfor i := range x {\nx[i] = %s\n}\nreturn x\n}()", f.goType(t), f.fresh(t.Elem))
	}
	return f.name(symbol{decl: t.Decl, role: roleNew}) + "()"
}

// initial returns the value that a field starts with, or "" if that is Go's zero value.
func (f *file) initial(field *schema.Field) string {
	if field.Default == nil {
		return f.fresh(field.Type)
	}
	return f.literal(*field.Default, field.Type)
}

func (f *file) literal(v schema.Value, t *schema.Type) string {
	switch {
	case f.isPointer(t):
		return "new(" + f.literal(v, notNull(t)) + ")"
	case t.IsArray():
		elems := make([]string, len(v.Elems))
		for i, elem := range v.Elems {
			if t.IsBytes() {
				elem.Int &= 0xff
			}
			elems[i] = f.literal(elem, t.Elem)
		}
		return f.goType(t) + "{" + list(elems) + "}"
	case t.Is(schema.Enum):
		return f.name(symbol{t.Decl, roleConstant, v.Text})
	case v.Float == 0 && math.Signbit(v.Float): // Go has no constant for it
		return fmt.Sprintf("%s(%s(0, -1))", f.goType(t), f.use("math.Copysign"))
	}
	return constant(v, t.Kind)
}

func constant(v schema.Value, kind schema.Kind) string {
	switch kind {
	case schema.Boolean:
		return strconv.FormatBool(v.Int != 0)
	case schema.Char:
		return strconv.QuoteRune(rune(v.Int))
	case schema.Float:
		return strconv.FormatFloat(v.Float, 'g', -1, 32)
	case schema.Double:
		return strconv.FormatFloat(v.Float, 'g', -1, 64)
	case schema.String, schema.CharSequence:
		return quote(v.Text)
	}
	return strconv.FormatInt(v.Int, 10)
}
