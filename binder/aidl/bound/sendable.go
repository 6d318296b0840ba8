package bound

import (
	"errors"
	"fmt"
	"os"
	"reflect"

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
