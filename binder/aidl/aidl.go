// Package aidl is what the code that aidlgen generates needs at run time.
//
// Programs meet [Bundle], [PersistableBundle], [Opaque] and [Holder] in generated signatures, put a parcelable into
// an error with [WithDetail] and [DetailOf], and implement [Parcelable] to bind a type of their own. The other
// functions are for generated code and for such bound types. Like a parcel's own methods, they record a failure in
// the parcel, and they charge what they allocate to its budget.
package aidl

import (
	"fmt"
	"os"
	"unsafe"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/pack"
)

// A Parcelable puts itself into a parcel as exactly one value, usually an array of its fields, and reads itself
// back. It reports a failure with [binder.Parcel.Fail].
type Parcelable interface {
	WriteParcel(p *binder.Parcel)
	ReadParcel(p *binder.Parcel)
}

// parcelablePointer is *T, where that is a Parcelable.
type parcelablePointer[T any] interface {
	*T
	Parcelable
}

func failf(p *binder.Parcel, kind error, format string, args ...any) {
	if p.Err() == nil {
		p.Fail(fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...)))
	}
}

func sizeOf[T any]() int {
	var v *T
	return int(unsafe.Sizeof(*v))
}

// New returns a new T for a nullable value.
func New[T any](p *binder.Parcel) *T {
	p.Reserve(sizeOf[T]())
	return new(T)
}

// WriteObject writes a reference that may not be null.
func WriteObject[T binder.Interface](p *binder.Parcel, reference T) {
	if any(reference) == nil || reference.AsBinder() == nil {
		failf(p, binder.ErrUnexpectedNull, "an object is null where AIDL has no @nullable")
		return
	}
	p.WriteObject(reference.AsBinder())
}

// WriteFile writes a file that may not be nil.
func WriteFile(p *binder.Parcel, f *os.File) {
	if f == nil {
		failf(p, binder.ErrUnexpectedNull, "a file is nil where AIDL has no @nullable")
		return
	}
	p.WriteFile(f)
}

// WriteBound writes a hand-written parcelable, and checks that it is one value.
func WriteBound(p *binder.Parcel, v Parcelable) {
	start := len(p.Bytes())
	v.WriteParcel(p)
	if p.Err() == nil && !pack.IsOneValue(p.Bytes()[start:]) {
		failf(p, binder.ErrBadParcelable, "%T must write exactly one value", v)
	}
}

// ReadBound reads a hand-written parcelable, and checks that it takes one value.
func ReadBound(p *binder.Parcel, v Parcelable) {
	before := unread(p)
	if !p.Enter() {
		return
	}
	v.ReadParcel(p)
	p.Leave()
	if p.Err() == nil && !pack.IsOneValue(before[:len(before)-p.Remaining()]) {
		failf(p, binder.ErrBadParcelable, "%T must read exactly one value", v)
	}
}

// unread returns the bytes that p has yet to read.
func unread(p *binder.Parcel) []byte { return p.Bytes()[len(p.Bytes())-p.Remaining():] }
