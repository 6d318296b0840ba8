// Package bound marshals the Go types that aidlgen's --bind flag names. Generated code calls it.
//
// A type that implements [aidl.Parcelable] marshals itself, and any other goes through
// github.com/vmihailenco/msgpack/v5. That library trusts its input, so a peer's bytes are checked against the type,
// and charged to the parcel's budget, before it sees them. Programs that bind nothing link neither package.
package bound

import (
	"bytes"
	"fmt"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
)

// Write puts *v into p as one value.
func Write[T any](p *binder.Parcel, v *T) {
	if own, ok := any(v).(aidl.Parcelable); ok {
		aidl.WriteBound(p, own)
		return
	}
	useLibrary(p, reflect.ValueOf(v), encode)
}

// Read sets *v to the next value of p.
func Read[T any](p *binder.Parcel, v *T) {
	if own, ok := any(v).(aidl.Parcelable); ok {
		aidl.ReadBound(p, own)
		return
	}
	useLibrary(p, reflect.ValueOf(v), decode)
}

// useLibrary runs a step on what pointer points to, and makes its error or its panic the parcel's error.
func useLibrary(p *binder.Parcel, pointer reflect.Value, step func(*binder.Parcel, reflect.Value) error) {
	if p.Err() != nil {
		return
	}
	v := pointer.Elem()
	fail := func(cause any) { p.Fail(fmt.Errorf("%w: %v: %.200s", binder.ErrBadValue, v.Type(), fmt.Sprint(cause))) }
	defer func() {
		// The library panics at some input, such as a null for a time or an array for a key.
		if cause := recover(); cause != nil {
			fail(cause)
		}
	}()
	switch pointer.Interface().(type) {
	case interface{ WriteParcel(*binder.Parcel) }, interface{ ReadParcel(*binder.Parcel) }:
		fail("it has only one of the methods WriteParcel and ReadParcel")
	default:
		if err := step(p, v); err != nil {
			fail(err)
		}
	}
}

func encode(p *binder.Parcel, v reflect.Value) error {
	if err := checkSendable(p, v); err != nil {
		return err
	}
	encoded := &plainWriter{interned: map[string]int{}}
	encoder := msgpack.GetEncoder()
	defer msgpack.PutEncoder(encoder)
	encoder.ResetDict(encoded, encoded.interned)
	if err := encoder.EncodeValue(v); err != nil {
		return err
	}
	p.WriteEncoded(encoded.Bytes())
	clear(encoded.Bytes()) // it may be a secret
	return nil
}

// A plainWriter makes the encoder forget each string of a field tagged "intern" as it is written. The encoder would
// otherwise put a number in the place of a later string, even a field's name, which only this library can read.
type plainWriter struct {
	bytes.Buffer
	interned map[string]int
}

// Write implements [io.Writer].
func (w *plainWriter) Write(b []byte) (int, error) {
	clear(w.interned)
	return w.Buffer.Write(b)
}

func decode(p *binder.Parcel, v reflect.Value) error {
	unread := p.Bytes()[len(p.Bytes())-p.Remaining():]
	p.Skip()
	if p.Err() != nil {
		return nil
	}
	w := walker{p: p, data: unread[:len(unread)-p.Remaining()]}
	if err := w.value(v.Type()); err != nil {
		return err
	}

	// The library's pool would keep a scratch buffer as large as any peer's longest string.
	input := &guardedReader{extensions: w.extensions}
	input.Reset(w.data)
	decoder := msgpack.NewDecoder(input)
	decoder.DisableAllocLimit(true) // every length is checked, and one allocation beats growing
	v.SetZero()
	if err := decoder.DecodeValue(v); err != nil {
		return inField(err, v.Type(), w.data, len(w.data)-input.Len())
	}
	if input.Len() > 0 {
		return fmt.Errorf("its decoder left %d bytes", input.Len())
	}
	return nil
}

// A span is the offsets from start up to end.
type span struct{ start, end int }

// A guardedReader keeps the library from parsing the inside of an extension, which no walk has checked. Where it
// wants a map, the library steps over an extension's head and reads on. It fetches heads by the byte, and contents
// with Read.
type guardedReader struct {
	bytes.Reader
	extensions []span // the contents not yet passed
}

// ReadByte implements [io.ByteReader].
func (r *guardedReader) ReadByte() (byte, error) {
	offset := int(r.Size()) - r.Len()
	for len(r.extensions) > 0 && r.extensions[0].end <= offset {
		r.extensions = r.extensions[1:]
	}
	if len(r.extensions) > 0 && r.extensions[0].start <= offset {
		return 0, fmt.Errorf("a value is wanted at byte %d, inside an extension", offset)
	}
	return r.Reader.ReadByte()
}
