package jsoncodec

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/schema"
)

// An encoder writes what encoding/json has parsed, with numbers as json.Number, into a parcel.
type encoder struct {
	Codec
	p *binder.Parcel
}

// absent stands for a field that the JSON leaves out and that has no default of its own.
type absent struct{}

// A pathError says where in the JSON a fault is.
type pathError struct {
	path string
	err  error
}

func (e *pathError) Error() string { return strings.TrimPrefix(e.path, ".") + ": " + e.err.Error() }
func (e *pathError) Unwrap() error { return e.err }

func within(step string, err error) error {
	if inner, ok := errors.AsType[*pathError](err); ok {
		return &pathError{step + inner.path, inner.err}
	} else if err != nil {
		return &pathError{step, err}
	}
	return nil
}

func mismatch(wanted string, found any) error {
	if found == (absent{}) {
		return fmt.Errorf("missing: %s is needed", wanted)
	}
	text, _ := json.Marshal(found) // it came from JSON
	return fmt.Errorf("expected %s, found %.60s", wanted, text)
}

// as returns value as a T, or the zero T if it is absent.
func as[T any](value any, wanted string) (T, error) {
	v, ok := value.(T)
	if !ok && value != (absent{}) {
		return v, mismatch(wanted, value)
	}
	return v, nil
}

// sequence writes arguments or results. Unlike a parcelable's fields, these have no implied zero.
func (e encoder) sequence(fields []*schema.Field, value any) error {
	object, err := objectOf(fields, value, "an object or an array of the arguments")
	if err != nil {
		return err
	}
	for _, f := range fields {
		if _, given := object[f.Name]; !given && f.Default == nil && !f.Type.Nullable && f.Type.Kind != schema.Void {
			return within(f.Name, mismatch("a value of type "+f.Type.String(), absent{}))
		}
	}
	return e.fields(fields, object)
}

// objectOf returns value as an object whose keys all name fields.
func objectOf(fields []*schema.Field, value any, wanted string) (map[string]any, error) {
	object, err := as[map[string]any](value, wanted)
	if len(object) == 0 {
		return object, err
	}
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.Name
	}
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if !slices.Contains(names, key) {
			return nil, fmt.Errorf("unknown name %q; the names here are [%s]", key, strings.Join(names, ", "))
		}
	}
	return object, nil
}

func (e encoder) fields(fields []*schema.Field, object map[string]any) error {
	for _, f := range fields {
		value, given := object[f.Name]
		if !given {
			value = defaultOf(f.Default, f.Type)
		}
		if err := e.value(f.Type, value); err != nil {
			return within("."+f.Name, err)
		}
	}
	return nil
}

func defaultOf(v *schema.Value, t *schema.Type) any {
	switch {
	case v == nil:
		return absent{}
	case t.IsArray():
		elems := make([]any, len(v.Elems))
		for i := range v.Elems {
			elems[i] = defaultOf(&v.Elems[i], t.Elem)
		}
		return elems
	case t.Kind == schema.Boolean:
		return v.Int != 0
	case t.Kind == schema.String:
		return v.Text
	case t.Kind == schema.Float || t.Kind == schema.Double:
		return json.Number(strconv.FormatFloat(v.Float, 'g', -1, 64))
	}
	return json.Number(strconv.FormatInt(v.Int, 10))
}

func (e encoder) value(t *schema.Type, value any) error {
	if len(e.p.Bytes()) > maxSize {
		return binder.ErrTooLarge
	}
	if err := e.write(t, value); err != nil {
		return err
	}
	return e.p.Err()
}

// nested runs write one level deeper. Past the limit, the parcel has the error.
func (e encoder) nested(write func() error) error {
	if !e.p.Enter() {
		return e.p.Err()
	}
	defer e.p.Leave()
	return write()
}

func (e encoder) write(t *schema.Type, value any) error {
	switch null := value == nil || value == (absent{}); {
	case t.Kind == schema.Void:
		return nil
	case null && (t.Nullable || t.Kind == schema.Holder || t.Kind == schema.Dynamic || isOpaque(t)):
		e.p.WriteNil()
		return nil
	case t.IsBytes():
		return e.bytes(t, value)
	case t.IsArray() || t.Kind == schema.List:
		return e.list(t, value)
	case t.Kind == schema.Map:
		return e.entries(t.Elem, value)
	case isBundle(t):
		return e.entries(dynamicType, value)
	case isOpaque(t):
		return e.opaque(value)
	case t.Kind == schema.Dynamic:
		return e.dynamic(value)
	case t.Kind == schema.Holder:
		return e.parcelable(holderDecl, value)
	case t.Is(schema.Parcelable):
		return e.nested(func() error { return e.parcelable(t.Decl, value) })
	case t.Is(schema.Union):
		return e.nested(func() error { return e.union(t.Decl, value) })
	case t.Is(schema.Enum):
		return e.enum(t.Decl, value)
	case t.Is(schema.Interface) || t.Kind == schema.Binder:
		object, err := find(e.FindObject, value, "an object")
		e.p.WriteObject(object)
		return err
	case t.Kind == schema.FileDescriptor || t.Kind == schema.ParcelFileDescriptor:
		file, err := find(e.FindFile, value, "a file")
		e.p.WriteFile(file)
		return err
	}
	return e.scalar(t.Kind, value)
}

func find[T any](lookup func(string) (T, error), value any, what string) (found T, err error) {
	name, ok := value.(string)
	switch {
	case lookup == nil:
		return found, fmt.Errorf("%s cannot be given here", what)
	case !ok:
		return found, mismatch("a string that names "+what, value)
	}
	return lookup(name)
}

func checkLength(t *schema.Type, n int) error {
	if t.Kind == schema.FixedArray && n != t.Len {
		return fmt.Errorf("expected %d elements, found %d", t.Len, n)
	}
	return nil
}

func (e encoder) list(t *schema.Type, value any) error {
	elems, err := as[[]any](value, "an array")
	n := len(elems)
	if value == (absent{}) {
		n = t.Len
	}
	if err := cmp.Or(err, checkLength(t, n)); err != nil {
		return err
	}
	e.p.WriteArrayLen(n)
	for i := range n {
		var elem any = absent{}
		if i < len(elems) {
			elem = elems[i]
		}
		if err := e.value(t.Elem, elem); err != nil {
			return within(fmt.Sprintf("[%d]", i), err)
		}
	}
	return nil
}

func (e encoder) entries(elem *schema.Type, value any) error {
	object, err := as[map[string]any](value, "an object")
	if err != nil {
		return err
	}
	e.p.WriteMapLen(len(object))
	for _, key := range slices.Sorted(maps.Keys(object)) {
		e.p.WriteString(key)
		if err := e.value(elem, object[key]); err != nil {
			return within(fmt.Sprintf("[%q]", key), err)
		}
	}
	return nil
}

func (e encoder) parcelable(d *schema.Decl, value any) error {
	object, err := objectOf(d.Fields, value, "an object with the fields of "+d.Name)
	if err != nil {
		return err
	}
	e.p.WriteArrayLen(len(d.Fields))
	return e.fields(d.Fields, object)
}

func (e encoder) union(d *schema.Decl, value any) error {
	wanted := "an object with one field of " + d.Name
	object, err := objectOf(d.Fields, value, wanted)
	if err != nil {
		return err
	} else if len(object) > 1 {
		return mismatch(wanted, value)
	}
	tag := max(0, slices.IndexFunc(d.Fields, func(f *schema.Field) bool {
		_, given := object[f.Name]
		return given
	}))
	e.p.WriteArrayLen(2)
	e.p.WriteInt64(int64(tag))
	return e.fields(d.Fields[tag:tag+1], object)
}
