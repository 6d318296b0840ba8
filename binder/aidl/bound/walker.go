package bound

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/pack"
)

var (
	anyType    = reflect.TypeFor[any]()
	stringType = reflect.TypeFor[string]()
)

// A walker goes through one whole value beside the Go type that it is meant for. It bounds the nesting, charges the
// parcel with what the library will allocate, and refuses an integer that the library would truncate. Any other
// mismatch it walks as an interface would take it, and leaves to the library to refuse.
type walker struct {
	p          *binder.Parcel
	data       []byte // well formed
	offset     int
	extensions []span // the content of each

	// A second walk finds the field in which the library gave up, after reading up to failedAt.
	failure  error
	failedAt int
}

func (w *walker) value(t reflect.Type) error {
	h, _ := pack.ReadHead(w.data[w.offset:])
	w.offset += int(h.Size)
	if h.Type == pack.Nil {
		return nil
	}
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
		if !w.charge(1, int(t.Size())) {
			return w.p.Err()
		}
	}
	if layoutOf(t).decodesItself {
		t = anyType
	}
	if t.Kind() == reflect.Interface && (h.Size > 1 || h.Type > pack.Float64) {
		w.charge(1, 24) // the value's box; a small integer or a boolean needs none
	}

	n := int(h.Value)
	switch h.Type {
	case pack.Uint, pack.Negative:
		if !fits(h, t) {
			return fmt.Errorf("the integer before byte %d is out of range for %v", w.offset, t)
		}
	case pack.Index:
		return errors.New("it cannot take an object or a file")
	case pack.Extension:
		if n == 1 {
			// It has no content for guardedReader to guard, and the library could take the next value for its own.
			return errors.New("an extension is empty")
		}
		w.extensions = append(w.extensions, span{w.offset + 1, w.offset + n})
		w.charge(1, 96) // the span, as its slice grows
		fallthrough
	case pack.String, pack.Bytes:
		w.offset += n
		w.charge(n, 3) // the value, and a scratch buffer that doubles
	case pack.Array:
		return w.array(t, n)
	case pack.Map:
		return w.entries(t, n)
	}
	return w.p.Err()
}

func (w *walker) array(t reflect.Type, n int) error {
	typeAt := func(int) reflect.Type { return anyType }
	switch l := layoutOf(t); {
	case t.Kind() == reflect.Struct && n == len(l.fields):
		w.charge(1, l.embedded)
		typeAt = func(i int) reflect.Type { return l.fields[i].typ }
	case t.Kind() == reflect.Slice:
		// The library makes a slice of zeros, and then appends it to an empty one.
		w.charge(2*n, int(t.Elem().Size()))
		w.charge(1, 72)
		fallthrough
	case t.Kind() == reflect.Array:
		typeAt = func(int) reflect.Type { return t.Elem() }
	default:
		w.charge(n, int(anyType.Size()))
	}
	return w.nested(n, func(i int) error { return w.value(typeAt(i)) })
}

func (w *walker) entries(t reflect.Type, n int) error {
	if t.Kind() == reflect.Struct {
		l := layoutOf(t)
		w.charge(1, l.embedded)
		return w.nested(n, func(int) error { return w.field(l) })
	}
	key, elem := stringType, anyType
	if t.Kind() == reflect.Map {
		key, elem = t.Key(), t.Elem()
	}
	// A Go map has a header and under three slots for an entry, eight at least. Each entry is also decoded apart.
	w.charge(1, 64)
	if n > 0 {
		w.charge(max(8, 3*n)+n, int(key.Size()+elem.Size()+1))
	}
	return w.nested(n, func(int) error {
		if err := w.value(key); err != nil {
			return err
		}
		return w.value(elem)
	})
}

// field walks one key of a struct, and its value.
func (w *walker) field(l *layout) error {
	key, _ := pack.ReadHead(w.data[w.offset:])
	if key.Type != pack.String && key.Type != pack.Bytes {
		// The library would also take a number for a string that it has seen, which could be any field's name.
		return fmt.Errorf("the key at byte %d is not a field's name", w.offset)
	}
	start := w.offset + int(key.Size)
	if err := w.value(stringType); err != nil {
		return err
	}
	name := w.data[start:w.offset]
	t, ok := l.byKey[string(name)]
	if !ok {
		return w.value(anyType)
	}
	start = w.offset
	err := w.value(t)
	if err == nil && start < w.failedAt && w.failedAt <= w.offset {
		err = w.failure
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// inField adds to an error of the library the fields that lead to the last byte it read, since it names none.
func inField(failure error, t reflect.Type, data []byte, read int) error {
	p := binder.ParcelOf(data) // for a budget of its own
	defer p.Release()
	defer clear(p.Bytes()) // it may be a secret
	w := walker{p: p, data: data, failure: failure, failedAt: read}
	if err := w.value(t); errors.Is(err, failure) {
		return err
	}
	return failure
}

// nested runs step n times, one level down.
func (w *walker) nested(n int, step func(i int) error) error {
	if !w.p.Enter() {
		return w.p.Err()
	}
	defer w.p.Leave()
	for i := range n {
		if err := step(i); err != nil {
			return err
		}
	}
	return nil
}

// charge reserves n times size bytes, and reports whether the budget had them.
func (w *walker) charge(n, size int) bool {
	if size > 0 && n > math.MaxInt/size {
		return w.p.Reserve(math.MaxInt)
	}
	return w.p.Reserve(n * size)
}

// fits reports whether a t can hold the integer, or is no integer itself.
func fits(h pack.Head, t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return (h.Type == pack.Negative || h.Value <= math.MaxInt64) && !t.OverflowInt(int64(h.Value))
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		return h.Type == pack.Uint && !t.OverflowUint(h.Value)
	}
	return true
}
