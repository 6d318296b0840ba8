package aidl

import "github.com/gobinder/gobinder/binder"

// A Bundle is android.os.Bundle: a map whose values arrive with the Go type that they were sent with.
//
// A value is nil; a bool, int8, uint16, int32, int64, float32, float64 or string; a slice of one of those, with
// []byte for int8; a [binder.Object] or an *os.File; a Bundle, [PersistableBundle], [Holder] or [Opaque]; or a []any or
// map[string]any of such values. An int arrives as an int64, and a typed reference as its object. Any other type
// fails the call with [binder.ErrBadValue].
type Bundle map[string]any

// WriteParcel implements [Parcelable].
func (b Bundle) WriteParcel(p *binder.Parcel) { writeValues(p, b) }

// ReadParcel implements [Parcelable].
func (b *Bundle) ReadParcel(p *binder.Parcel) { *b = readValues(p) }

// A PersistableBundle is android.os.PersistableBundle: a [Bundle] of only what can be stored. A value is nil; a
// bool, int32, int64, float64 or string, or a slice of one; or another PersistableBundle.
type PersistableBundle map[string]any

// WriteParcel implements [Parcelable].
func (b PersistableBundle) WriteParcel(p *binder.Parcel) {
	b.check(p)
	writeValues(p, b)
}

// ReadParcel implements [Parcelable].
func (b *PersistableBundle) ReadParcel(p *binder.Parcel) {
	*b = readValues(p)
	b.check(p)
}

func (b PersistableBundle) check(p *binder.Parcel) {
	for key, value := range b {
		switch value.(type) {
		case nil, bool, int, int32, int64, float64, string, []bool, []int32, []int64, []float64, []string, PersistableBundle:
		default:
			failf(p, binder.ErrBadValue, "a PersistableBundle cannot hold the %T under %.40q", value, key)
		}
	}
}
