package aidl

import "github.com/gobinder/gobinder/binder"

// A Holder is AIDL's ParcelableHolder: a slot for a parcelable that the enclosing type need not know. It is also
// the form that a parcelable takes in a [Bundle]. The zero value is empty.
type Holder struct {
	Name  string // the parcelable's full name in AIDL
	Value Opaque
}

// A NamedParcelable is a pointer to a generated parcelable or union.
type NamedParcelable interface {
	Parcelable
	Described
}

// Set makes h hold a copy of v.
func (h *Holder) Set(v NamedParcelable) error {
	value, err := OpaqueOf(v)
	if err == nil {
		*h = Holder{Name: v.DescribeAIDL().Name(), Value: value}
	}
	return err
}

// Get copies what h holds into v. It reports false if h is empty or holds another type.
func (h Holder) Get(v NamedParcelable) (bool, error) {
	if h.Name != v.DescribeAIDL().Name() {
		return false, nil
	}
	err := h.Value.Decode(v)
	return err == nil, err
}

// WriteParcel implements [Parcelable].
func (h Holder) WriteParcel(p *binder.Parcel) {
	if h.Name == "" && h.Value.Value == nil {
		p.WriteNil()
		return
	}
	p.WriteArrayLen(2)
	p.WriteString(h.Name)
	h.Value.WriteParcel(p)
}

// ReadParcel implements [Parcelable].
func (h *Holder) ReadParcel(p *binder.Parcel) {
	if *h = (Holder{}); p.ReadNil() {
		return
	}
	expectArray(p, 2)
	h.Name = p.ReadString()
	h.Value.ReadParcel(p)
}
