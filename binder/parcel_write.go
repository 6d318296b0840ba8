package binder

import (
	"unicode/utf8"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/pack"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// grow makes room for a head and n more bytes, and returns the data.
func (p *Parcel) grow(n int) []byte {
	if cap(p.data)-len(p.data) < n+pack.MaxHead {
		p.relocate(len(p.data) + n + pack.MaxHead)
	}
	return p.data
}

func (p *Parcel) relocate(size int) {
	store := buffer.Get(size)
	store.B = append(store.B, p.data...)
	clear(p.data) // whether it is secret is known only when it is sent
	p.store.Release(true)
	p.data, p.store = store.B, store
}

// length checks that n can be the length of a value.
func (p *Parcel) length(n int) (uint32, bool) {
	if n < 0 || n > wire.MaxTransaction {
		p.failf(ErrTooLarge, "a value has length %d", n)
		return 0, false
	}
	return uint32(n), true
}

// WriteNil writes a null.
func (p *Parcel) WriteNil() { p.data = pack.AppendNil(p.grow(0)) }

// WriteBool writes v.
func (p *Parcel) WriteBool(v bool) { p.data = pack.AppendBool(p.grow(0), v) }

// WriteInt8 writes v.
func (p *Parcel) WriteInt8(v int8) { p.WriteInt64(int64(v)) }

// WriteInt32 writes v.
func (p *Parcel) WriteInt32(v int32) { p.WriteInt64(int64(v)) }

// WriteInt64 writes v.
func (p *Parcel) WriteInt64(v int64) { p.data = pack.AppendInt(p.grow(0), v) }

// WriteUint16 writes v.
func (p *Parcel) WriteUint16(v uint16) { p.WriteUint64(uint64(v)) }

// WriteUint32 writes v.
func (p *Parcel) WriteUint32(v uint32) { p.WriteUint64(uint64(v)) }

// WriteUint64 writes v.
func (p *Parcel) WriteUint64(v uint64) { p.data = pack.AppendUint(p.grow(0), v) }

// WriteFloat32 writes v.
func (p *Parcel) WriteFloat32(v float32) { p.data = pack.AppendFloat32(p.grow(0), v) }

// WriteFloat64 writes v.
func (p *Parcel) WriteFloat64(v float64) { p.data = pack.AppendFloat64(p.grow(0), v) }

// WriteString writes v, which must be valid UTF-8.
func (p *Parcel) WriteString(v string) {
	if !utf8.ValidString(v) {
		p.failf(ErrBadValue, "a string is not valid UTF-8; send it as bytes")
		return
	}
	if n, ok := p.length(len(v)); ok {
		p.data = append(pack.AppendStringHead(p.grow(len(v)), n), v...)
	}
}

// WriteBytes writes v. A nil slice is written as an empty one.
func (p *Parcel) WriteBytes(v []byte) {
	if n, ok := p.length(len(v)); ok {
		p.data = append(pack.AppendBytesHead(p.grow(len(v)), n), v...)
	}
}

// WriteArrayLen announces that n values follow.
func (p *Parcel) WriteArrayLen(n int) {
	if n, ok := p.length(n); ok {
		p.data = pack.AppendArrayHead(p.grow(0), n)
	}
}

// WriteMapLen announces that n keys follow, each with its value.
func (p *Parcel) WriteMapLen(n int) {
	if n, ok := p.length(n); ok {
		p.data = pack.AppendMapHead(p.grow(0), n)
	}
}
