package aidl

import (
	"iter"
	"maps"
	"slices"

	"github.com/gobinder/gobinder/binder"
)

// maxOutBytes is the size from which an out array is refused. Asking for one costs the caller only a number.
const maxOutBytes = 1_000_000

// indices yields 0 to n-1, and stops early if the parcel fails.
func indices(p *binder.Parcel, n int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := range n {
			if p.Err() != nil || !yield(i) {
				return
			}
		}
	}
}

func expectArray(p *binder.Parcel, n int) { expectLength(p, p.ReadArrayLen(), n) }

func expectLength(p *binder.Parcel, got, want int) {
	if got != want {
		failf(p, binder.ErrBadValue, "an array has %d elements where %d are needed", got, want)
	}
}

// NewList returns a slice as long as the array that is next. Read its elements only until the parcel fails.
func NewList[T any](p *binder.Parcel) []T { return makeList[T](p, p.ReadArrayLen()) }

// ReadList sets *list to a [NewList], and yields the index of each element to read.
func ReadList[T any](p *binder.Parcel, list *[]T) iter.Seq[int] {
	*list = NewList[T](p)
	return indices(p, len(*list))
}

func makeList[T any](p *binder.Parcel, n int) []T {
	if !p.Reserve(n * sizeOf[T]()) {
		return nil
	}
	return make([]T, n)
}

// ReadFixed begins an array of exactly n elements, and yields the index of each to read.
func ReadFixed(p *binder.Parcel, n int) iter.Seq[int] {
	// This is just small enough to be inlined, without which each loop would allocate.
	expectArray(p, n)
	return func(yield func(int) bool) { indices(p, n)(yield) }
}

// ReadFixedBytes reads exactly as many bytes as array holds.
func ReadFixedBytes(p *binder.Parcel, array []byte) {
	sent := p.BorrowBytes()
	expectLength(p, len(sent), len(array))
	copy(array, sent)
}

// MakeOut reads the length that a caller asks for, and returns an out array of it. One of 1,000,000 bytes or more
// fails with [binder.ErrNoMemory].
func MakeOut[T any](p *binder.Parcel) []T {
	n := int(p.ReadInt32())
	switch {
	case n < 0:
		failf(p, binder.ErrBadValue, "an out array has length %d", n)
	case n*max(1, sizeOf[T]()) >= maxOutBytes:
		failf(p, binder.ErrNoMemory, "an out array of %d elements takes %d bytes or more", n, maxOutBytes)
	}
	return makeList[T](p, n)
}

// WriteMap writes m's keys in order, and yields each one's value to write.
func WriteMap[V any](p *binder.Parcel, m map[string]V) iter.Seq[V] {
	return func(yield func(V) bool) {
		p.WriteMapLen(len(m))
		for _, key := range slices.Sorted(maps.Keys(m)) {
			if p.WriteString(key); p.Err() != nil || !yield(m[key]) {
				return
			}
		}
	}
}

// ReadMap makes *m a new map, and yields a place to read each value into.
func ReadMap[V any](p *binder.Parcel, m *map[string]V) iter.Seq[*V] {
	return func(yield func(*V) bool) {
		// A Go map has a header, and up to twice as many slots as entries, at least eight.
		const header = 64
		n := p.ReadMapLen()
		slots := 0
		if n > 0 {
			slots = max(8, 2*n)
		}
		if !p.Reserve(header + slots*(sizeOf[string]()+sizeOf[V]())) {
			return
		}
		*m = make(map[string]V, n)
		var value, zero V
		for range indices(p, n) {
			key := p.ReadString()
			if value = zero; !yield(&value) {
				return
			}
			(*m)[key] = value
		}
	}
}
