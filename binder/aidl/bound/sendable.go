package bound

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
)

// needsParcel reports whether a struct is a file, an object or a parcelable, which the library knows nothing of.
func needsParcel(t reflect.Type) bool {
	pointer := reflect.PointerTo(t)
	return t == reflect.TypeFor[os.File]() ||
		pointer.Implements(reflect.TypeFor[binder.Interface]()) ||
		pointer.Implements(reflect.TypeFor[aidl.Parcelable]())
}

// maxIndirections bounds a chain of pointers and interfaces, which adds no level on the wire.
const maxIndirections = 100

// checkSendable refuses what the library would silently lose, and a cycle, which would overflow its stack.
func checkSendable(p *binder.Parcel, v reflect.Value) error {
	for i := 0; v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface; i++ {
		if i == maxIndirections {
			return errors.New("its pointers form a cycle")
		}
		if v.Type() == reflect.TypeFor[error]() {
			return nil // the library sends its text
		}
		v = v.Elem()
	}
	if !v.IsValid() || isLeaf(v.Type()) {
		return nil
	}
	l := layoutOf(v.Type())
	switch {
	case l.encodesItself:
		return nil
	case l.refused:
		return fmt.Errorf("it holds a %v, which only a type with WriteParcel and ReadParcel can carry", v.Type())
	case l.hidden && !v.IsZero() && isSentEmpty(v):
		return fmt.Errorf("it holds a %v, which has no exported field and no method to marshal it", v.Type())
	case !p.Enter():
		return p.Err()
	}
	defer p.Leave()

	var err error
	check := func(part reflect.Value) {
		if err == nil {
			err = checkSendable(p, part)
		}
	}
	switch {
	case v.Kind() == reflect.Struct:
		for _, f := range l.fields {
			part, _ := v.FieldByIndexErr(f.index) // behind a nil embedded pointer there is nothing to check
			check(part)
		}
	case v.Kind() == reflect.Map:
		for key, elem := range v.Seq2() {
			check(key)
			check(elem)
		}
	case !isLeaf(v.Type().Elem()):
		for i := range v.Len() {
			check(v.Index(i))
		}
	}
	return err
}

// isSentEmpty asks the library, which alone knows whether an encoder is registered for a type.
func isSentEmpty(v reflect.Value) bool {
	if v.CanAddr() {
		v = v.Addr() // the encoder may be the pointer's
	}
	var encoded bytes.Buffer
	err := msgpack.NewEncoder(&encoded).EncodeValue(v)
	return err == nil && bytes.Equal(encoded.Bytes(), []byte{msgpcode.FixedMapLow})
}

// isLeaf reports whether a t holds no other value on the wire.
func isLeaf(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Slice, reflect.Array:
		return t.Elem().Kind() == reflect.Uint8
	case reflect.Struct, reflect.Map, reflect.Pointer, reflect.Interface:
		return false
	}
	return true
}
