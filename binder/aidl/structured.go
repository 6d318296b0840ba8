package aidl

import "github.com/gobinder/gobinder/binder"

// WriteFields begins a parcelable of n fields. After a true result, write them and call [binder.Parcel.Leave].
func WriteFields(p *binder.Parcel, n int) bool {
	if !p.Enter() {
		return false
	}
	p.WriteArrayLen(n)
	return true
}

// Fields reads a parcelable that an older or a newer peer may have written with fewer or more fields.
type Fields struct {
	p       *binder.Parcel
	left    int
	entered bool
}

// ReadFields begins a parcelable. Read each field only if [Fields.Next] is true, then call [Fields.End].
func ReadFields(p *binder.Parcel) Fields {
	return Fields{p: p, entered: p.Enter(), left: p.ReadArrayLen()}
}

// Next reports whether another field was sent and can be read.
func (f *Fields) Next() bool {
	if f.left == 0 || f.p.Err() != nil {
		return false
	}
	f.left--
	return true
}

// End skips the fields that were not read.
func (f *Fields) End() {
	for f.Next() {
		f.p.Skip()
	}
	if f.entered {
		f.p.Leave()
	}
}

// WriteTag begins a union. After a true result, write its field and call [binder.Parcel.Leave].
func WriteTag(p *binder.Parcel, tag int) bool {
	if !WriteFields(p, 2) {
		return false
	}
	p.WriteInt64(int64(tag))
	return true
}

// ReadTag begins a union of n fields. After a true result, read its field and call [binder.Parcel.Leave].
func ReadTag(p *binder.Parcel, n int) (tag int, ok bool) {
	expectArray(p, 2)
	if tag = int(p.ReadInt32()); tag < 0 || tag >= n {
		failf(p, binder.ErrBadValue, "a union of %d fields has the unknown tag %d", n, tag)
	}
	return tag, p.Enter()
}

// Box returns the field that was read, for a union to hold.
func Box[T any](p *binder.Parcel, field T) any {
	p.Reserve(sizeOf[T]())
	return field
}

// Unbox returns a union's field if held is true, and otherwise the zero value.
func Unbox[T any](value any, held bool) (T, bool) {
	var field T
	if held {
		field, _ = value.(T)
	}
	return field, held
}
