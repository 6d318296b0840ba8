package relaytest

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/schema"
)

// A random makes values for any type, as the JSON that the codec prints.
type random struct {
	*rand.Rand
	t       *testing.T
	objects []binder.Object
	files   []*os.File
	fuel    int // when it runs out, collections are empty and nullable values null, so that recursion ends
}

type object = map[string]any

func newRandom(t *testing.T, source *rand.Rand) *random {
	r := &random{Rand: source, t: t}
	for range 3 {
		f, err := os.Create(filepath.Join(t.TempDir(), "file"))
		must(t, err)
		t.Cleanup(func() { f.Close() })
		r.files, r.objects = append(r.files, f), append(r.objects, binder.NewLocal("token", nil))
	}
	return r
}

// codec names objects and files by their index, so that one which arrives in another's place is noticed.
func (r *random) codec() jsoncodec.Codec {
	return jsoncodec.Codec{
		FindObject: func(name string) (binder.Object, error) { return r.objects[name[0]-'0'], nil },
		FindFile:   func(name string) (*os.File, error) { return r.files[name[0]-'0'], nil },
		NameObject: func(o binder.Object) string { return strconv.Itoa(slices.Index(r.objects, o)) },
		NameFile: func(f *os.File) string {
			defer f.Close()
			got, _ := f.Stat()
			return strconv.Itoa(slices.IndexFunc(r.files, func(known *os.File) bool {
				want, _ := known.Stat()
				return os.SameFile(got, want)
			}))
		},
	}
}

func (r *random) request(m *schema.Method) []byte {
	args := object{}
	for _, a := range m.Args {
		switch {
		case a.Direction != schema.Out:
			args[a.Name] = r.whole(a.Type)
		case a.Type.Kind == schema.Array:
			args[a.Name] = r.IntN(4)
			if a.Type.Nullable && r.IntN(4) == 0 {
				args[a.Name] = nil
			}
		}
	}
	return r.marshal(args)
}

func (r *random) reply(m *schema.Method) []byte {
	result, results := r.whole(m.Result), object{}
	for _, a := range m.Args {
		if a.Direction != schema.In {
			results[a.Name] = r.whole(a.Type)
		}
	}
	if len(results) == 0 {
		return r.marshal(result)
	}
	if m.Result.Kind != schema.Void {
		results["return"] = result
	}
	return r.marshal(results)
}

func (r *random) marshal(value any) []byte {
	text, err := json.Marshal(value)
	must(r.t, err)
	return text
}

func (r *random) whole(t *schema.Type) any {
	r.fuel = 60
	return r.value(t)
}

func pick[T any](r *random, choices ...T) T { return choices[r.IntN(len(choices))] }

func (r *random) length() int {
	if r.fuel <= 0 {
		return 0
	}
	return r.IntN(4)
}

func (r *random) list(n int, elem func() any) []any {
	list := make([]any, n)
	for i := range list {
		list[i] = elem()
	}
	return list
}

func (r *random) entries(value func() any) object {
	entries := object{}
	for range r.length() {
		entries[r.text()] = value()
	}
	return entries
}

func (r *random) text() string {
	return strings.Repeat(pick(r, "", "a", "é\"\\", "指纹", "😀\n", "\x00\x1b[2J"), pick(r, 1, 2, 40))
}

func (r *random) integer(bits int) int64 {
	return pick(r, 0, -1, math.MinInt64>>(64-bits), math.MaxInt64>>(64-bits), int64(r.Uint64())>>(64-1-r.IntN(bits)))
}

func (r *random) value(t *schema.Type) any {
	r.fuel--
	elem := func() any { return r.value(t.Elem) }
	switch {
	case t.Kind == schema.Void, t.Nullable && r.length() == 0:
		return nil
	case t.IsBytes():
		data := make([]byte, t.Len)
		if t.Kind == schema.Array {
			data = make([]byte, pick(r, 0, 1, 300))
		}
		for i := range data {
			data[i] = byte(r.Uint32())
		}
		return base64.StdEncoding.EncodeToString(data)
	case t.Kind == schema.FixedArray:
		return r.list(t.Len, elem)
	case t.Kind == schema.Array, t.Kind == schema.List:
		return r.list(r.length(), elem)
	case t.Kind == schema.Map:
		return r.entries(elem)
	case t.Decl != nil:
		return r.declared(t.Decl)
	}
	return r.builtin(t.Kind)
}

func (r *random) builtin(kind schema.Kind) any {
	switch kind {
	case schema.Boolean:
		return r.IntN(2) == 0
	case schema.Byte:
		return r.integer(8)
	case schema.Int:
		return r.integer(32)
	case schema.Long:
		return r.integer(64)
	case schema.Char:
		return pick[any](r, "a", "\x00", "指", "\uffff", 0xd800)
	case schema.Float:
		return pick[any](r, "NaN", "-Infinity", json.Number("-0.0"), json.Number("3.4028235e+38"), json.Number("1e-45"), float32(r.IntN(1000))+0.25)
	case schema.Double:
		return pick[any](r, "NaN", "Infinity", json.Number("2.0"), json.Number("5e-324"), 1+r.Float64())
	case schema.String, schema.CharSequence:
		return r.text()
	case schema.Dynamic:
		return r.dynamic()
	case schema.Holder:
		return pick[any](r, nil, object{"name": "a.B", "value": r.opaque()})
	}
	return strconv.Itoa(r.IntN(len(r.objects))) // an object or a file
}

func (r *random) declared(d *schema.Decl) any {
	switch {
	case d.Kind == schema.Interface:
		return r.builtin(schema.Binder)
	case d.Kind == schema.Enum:
		n := pick(r, pick(r, d.Members...).Value, r.builtin(d.Backing).(int64))
		if i := slices.IndexFunc(d.Members, func(m schema.Member) bool { return m.Value == n }); i >= 0 {
			return d.Members[i].Name
		}
		return n
	case d.Kind == schema.Union:
		f := pick(r, d.Fields...)
		return object{f.Name: r.value(f.Type)}
	case d.Name == schema.BundleName:
		return r.entries(r.dynamic)
	case d.Name == schema.PersistableBundleName:
		return r.entries(func() any { return r.typed("int", "boolean[]", "int[]", "long[]", "double[]", "String[]") })
	case d.Bodyless:
		return r.opaque()
	}
	fields := object{}
	for _, f := range d.Fields {
		fields[f.Name] = r.value(f.Type)
	}
	return fields
}

// typed returns {"TYPE": value} for one of the given built-in types.
func (r *random) typed(types ...string) any {
	tag := pick(r, types...)
	name, isArray := strings.CutSuffix(tag, "[]")
	t := &schema.Type{Kind: schema.Kind(name)}
	if isArray {
		t = &schema.Type{Kind: schema.Array, Elem: t}
	}
	return object{tag: r.value(t)}
}

func (r *random) leaf() any {
	return pick(r, nil, true, any(r.text()), any(r.integer(64)), any(uint64(math.MaxUint64)), 1.5, any(object{"double": "NaN"}),
		r.typed("float", "byte[]"), r.typed("IBinder", "ParcelFileDescriptor"))
}

func (r *random) dynamic() any {
	r.fuel--
	return pick(r,
		r.leaf,
		func() any {
			return r.typed("byte", "char", "int", "boolean[]", "char[]", "int[]", "long[]", "float[]", "double[]", "String[]")
		},
		func() any { return r.list(r.length(), r.dynamic) },
		func() any { return object{pick(r, "Map", "Bundle"): r.entries(r.dynamic)} },
		func() any {
			return pick(r, object{"Opaque": r.opaque()}, object{"Parcelable": r.builtin(schema.Holder)}, object{"PersistableBundle": object{"n": 1}})
		},
	)()
}

func (r *random) opaque() any {
	r.fuel--
	return pick(r,
		r.leaf,
		func() any { return r.list(r.length(), r.opaque) },
		func() any { return object{"entries": r.list(r.length(), func() any { return r.list(2, r.opaque) })} },
	)()
}

func sameJSON(sent, received []byte) error {
	var values [2]any
	for i, text := range [][]byte{sent, received} {
		d := json.NewDecoder(bytes.NewReader(text))
		d.UseNumber()
		if err := d.Decode(&values[i]); err != nil {
			return err
		}
	}
	if !reflect.DeepEqual(values[0], values[1]) {
		return fmt.Errorf("the values differ (-sent +received):\n%s", cmp.Diff(values[0], values[1]))
	}
	return nil
}
