package binder

import (
	"unsafe"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/pack"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// grow makes room for a head and n more bytes, and returns the data.
func (p *Parcel) grow(n int) []byte {
	if cap(p.data)-len(p.data) < n+pack.MaxHead {
		p.relocate(n)
	}
	return p.data
}

// wrote takes in what was appended to grow's result. Changing only the length
// spares the collector's write barrier.
func (p *Parcel) wrote(grown []byte) { p.data = p.data[:len(grown)] }

func (p *Parcel) relocate(n int) {
	store := buffer.Get(len(p.data) + n + pack.MaxHead)
	store.B = append(store.B, p.data...)
	clear(p.data) // whether it is secret is known only when it is sent
	p.store.Release(true)
	p.data, p.store = store.B, store
}

// isLength reports whether n can be the length of a value, and fails the parcel if not.
func (p *Parcel) isLength(n int) bool { return uint(n) <= wire.MaxTransaction || p.refuseLength(n) }

func (p *Parcel) refuseLength(n int) bool {
	p.failf(ErrTooLarge, "a value has length %d", n)
	return false
}

// WriteNil writes a null.
func (p *Parcel) WriteNil() { p.wrote(pack.AppendNil(p.grow(0))) }

// WriteBool writes v.
func (p *Parcel) WriteBool(v bool) { p.wrote(pack.AppendBool(p.grow(0), v)) }

// WriteInt8 writes v.
func (p *Parcel) WriteInt8(v int8) { p.WriteInt64(int64(v)) }

// WriteInt32 writes v.
func (p *Parcel) WriteInt32(v int32) { p.WriteInt64(int64(v)) }

// WriteInt64 writes v.
func (p *Parcel) WriteInt64(v int64) { p.wrote(pack.AppendInt(p.grow(0), v)) }

// WriteUint16 writes v.
func (p *Parcel) WriteUint16(v uint16) { p.WriteUint64(uint64(v)) }

// WriteUint32 writes v.
func (p *Parcel) WriteUint32(v uint32) { p.WriteUint64(uint64(v)) }

// WriteUint64 writes v.
func (p *Parcel) WriteUint64(v uint64) { p.wrote(pack.AppendUint(p.grow(0), v)) }

// WriteFloat32 writes v.
func (p *Parcel) WriteFloat32(v float32) { p.wrote(pack.AppendFloat32(p.grow(0), v)) }

// WriteFloat64 writes v.
func (p *Parcel) WriteFloat64(v float64) { p.wrote(pack.AppendFloat64(p.grow(0), v)) }

// WriteString writes v, which must be valid UTF-8.
func (p *Parcel) WriteString(v string) {
	if !pack.IsText(unsafe.Slice(unsafe.StringData(v), len(v))) {
		p.failf(ErrBadValue, "a string is not valid UTF-8; send it as bytes")
		return
	}
	if p.isLength(len(v)) {
		p.wrote(append(pack.AppendStringHead(p.grow(len(v)), uint32(len(v))), v...))
	}
}

// WriteBytes writes v. A nil slice is written as an empty one.
func (p *Parcel) WriteBytes(v []byte) {
	if p.isLength(len(v)) {
		p.wrote(append(pack.AppendBytesHead(p.grow(len(v)), uint32(len(v))), v...))
	}
}

// WriteArrayLen announces that n values follow.
func (p *Parcel) WriteArrayLen(n int) {
	if p.isLength(n) {
		p.wrote(pack.AppendArrayHead(p.grow(0), uint32(n)))
	}
}

// WriteMapLen announces that n keys follow, each with its value.
func (p *Parcel) WriteMapLen(n int) {
	if p.isLength(n) {
		p.wrote(pack.AppendMapHead(p.grow(0), uint32(n)))
	}
}

// WriteEncoded writes one value that is MessagePack already. It cannot refer
// to an object or a file.
func (p *Parcel) WriteEncoded(value []byte) {
	switch {
	case !pack.IsOneValue(value):
		p.failf(ErrBadValue, "encoded bytes must hold exactly one value")
	case pack.HasIndex(value):
		p.failf(ErrBadValue, "an extension of type 1 or 2 with four bytes would stand for an object or a file")
	case p.isLength(len(value)):
		p.wrote(append(p.grow(len(value)), value...))
	}
}
