// Package buffer recycles byte slices by size.
package buffer

import (
	"math/bits"
	"sync"
)

const (
	smallestShift = 8
	largestShift  = 25
)

// A Buffer is a pooled slice. B must stay within the array that Get gave it.
type Buffer struct {
	B []byte
}

var pools [largestShift - smallestShift + 1]sync.Pool

// capacity is a power of two and, for the large classes, a little more. A
// payload of a round size then still fits with its heads.
func capacity(class int) int {
	const slack = 8 << 10
	size := 1 << (class + smallestShift)
	if size >= 8*slack {
		return size + slack
	}
	return size
}

func class(size int) int {
	c := max(bits.Len(uint(max(size, 1)-1)), smallestShift) - smallestShift
	if c > 0 && size <= capacity(c-1) {
		return c - 1
	}
	return c
}

// Get returns an empty buffer with room for at least size bytes.
func Get(size int) *Buffer {
	c := class(size)
	if c >= len(pools) {
		return &Buffer{B: make([]byte, 0, size+size/4)}
	}
	if b, ok := pools[c].Get().(*Buffer); ok {
		return b
	}
	return &Buffer{B: make([]byte, 0, capacity(c))}
}

// Bytes returns the content. A nil Buffer has none.
func (b *Buffer) Bytes() []byte {
	if b == nil {
		return nil
	}
	return b.B
}

// Release recycles the buffer, after wiping it if asked. It accepts nil.
func (b *Buffer) Release(wipe bool) {
	if b == nil {
		return
	}
	if wipe {
		clear(b.B)
	}
	if c := class(cap(b.B)); c < len(pools) {
		b.B = b.B[:0]
		pools[c].Put(b)
	}
}
