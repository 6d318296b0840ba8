package bound

import (
	"cmp"
	"encoding"
	"reflect"
	"slices"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/tagparser/v2"
)

// A layout is how the library treats one Go type. The library does not tell, so this file follows its rules, and a
// test holds the two together.
type layout struct {
	encodesItself, decodesItself bool
	refused                      bool // the library would send it as an empty struct
	hidden                       bool // a struct whose fields are all unexported

	// Of a struct:
	fields   []field                 // in the order of its form as an array
	byKey    map[string]reflect.Type // for its form as a map
	embedded int                     // the bytes behind the embedded pointers whose fields count as its own
}

type field struct {
	key   string
	index []int
	typ   reflect.Type
}

var (
	encoders = []reflect.Type{
		reflect.TypeFor[msgpack.CustomEncoder](), reflect.TypeFor[msgpack.Marshaler](),
		reflect.TypeFor[encoding.BinaryMarshaler](), reflect.TypeFor[encoding.TextMarshaler](),
	}
	decoders = []reflect.Type{
		reflect.TypeFor[msgpack.CustomDecoder](), reflect.TypeFor[msgpack.Unmarshaler](),
		reflect.TypeFor[encoding.BinaryUnmarshaler](), reflect.TypeFor[encoding.TextUnmarshaler](),
	}
	layouts sync.Map // of *layout, by reflect.Type
)

func layoutOf(t reflect.Type) *layout {
	if known, ok := layouts.Load(t); ok {
		return known.(*layout)
	}
	pointer := reflect.PointerTo(t)
	l := &layout{
		encodesItself: slices.ContainsFunc(encoders, pointer.Implements),
		decodesItself: slices.ContainsFunc(decoders, pointer.Implements),
	}
	if t.Kind() == reflect.Struct {
		l.byKey = map[string]reflect.Type{}
		for f := range t.Fields() {
			l.addField(f)
		}
		l.refused = len(l.fields) == 0 && t.NumField() > 0 && needsParcel(t)
		exported := slices.ContainsFunc(slices.Collect(t.Fields()), reflect.StructField.IsExported)
		l.hidden = len(l.fields) == 0 && !exported
	}
	layouts.Store(t, l)
	return l
}

func (l *layout) addField(f reflect.StructField) {
	tag := tagparser.Parse(f.Tag.Get("msgpack"))
	if tag.Name == "-" || !f.IsExported() && !f.Anonymous {
		return
	}
	key := cmp.Or(tag.Name, f.Name)
	inlined := f.Anonymous && !tag.HasOption("noinline") && l.inline(f, tag.HasOption("inline"))
	l.byKey[key] = f.Type // even an inlined struct can arrive whole
	if inlined {
		return
	}
	l.fields = append(l.fields, field{key, f.Index, f.Type})
	if alias, ok := tag.Options["alias"]; ok {
		l.byKey[alias] = f.Type
	}
}

// inline adds the fields of an embedded struct. Unless forced, it declines if that marshals itself or a key clashes.
func (l *layout) inline(f reflect.StructField, forced bool) bool {
	t, allocated := f.Type, 0
	if t.Kind() == reflect.Pointer {
		t, allocated = t.Elem(), int(t.Elem().Size())
	}
	if t.Kind() != reflect.Struct {
		return false
	}
	inner := layoutOf(t)
	clashes := func(other field) bool { return l.byKey[other.key] != nil }
	if !forced && (inner.encodesItself || inner.decodesItself || slices.ContainsFunc(inner.fields, clashes)) {
		return false
	}
	for _, other := range inner.fields {
		if !forced || !clashes(other) {
			l.fields = append(l.fields, field{other.key, slices.Concat(f.Index, other.index), other.typ})
			l.byKey[other.key] = other.typ
		}
	}
	l.embedded += allocated + inner.embedded
	return true
}
