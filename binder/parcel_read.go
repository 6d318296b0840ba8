package binder

import (
	"bytes"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/gobinder/gobinder/binder/internal/pack"
)

// A Kind is the type of a value in a parcel.
type Kind uint8

// The kinds of value. KindInvalid stands for the end of the parcel, a failed
// parcel, or a value that this version does not know.
const (
	KindInvalid Kind = iota
	KindNil
	KindBool
	KindInt
	KindFloat32
	KindFloat64
	KindString
	KindBytes
	KindArray
	KindMap
	KindObject
	KindFile
)

var kindNames = [...]string{
	"unknown value", "null", "boolean", "integer", "float", "double",
	"string", "bytes", "array", "map", "object", "file",
}

func (k Kind) String() string {
	if int(k) >= len(kindNames) {
		k = KindInvalid
	}
	return kindNames[k]
}

var kindsByType = [pack.Extension + 1]Kind{
	pack.Nil: KindNil, pack.Bool: KindBool, pack.Uint: KindInt, pack.Negative: KindInt,
	pack.Float32: KindFloat32, pack.Float64: KindFloat64, pack.String: KindString,
	pack.Bytes: KindBytes, pack.Array: KindArray, pack.Map: KindMap,
}

func kindOf(h pack.Head) Kind {
	switch {
	case h.Type == pack.Index && h.Table == objectTable:
		return KindObject
	case h.Type == pack.Index && h.Table == fileTable:
		return KindFile
	}
	return kindsByType[h.Type]
}

// NextKind returns the kind of the next value without reading it.
func (p *Parcel) NextKind() Kind {
	h, ok := pack.ReadHead(p.data[p.offset:])
	if !ok || p.err != nil {
		return KindInvalid
	}
	return kindOf(h)
}

// readHead consumes the head of the next value, which must be of kind want.
// On failure it returns the zero Head.
func (p *Parcel) readHead(want Kind) pack.Head {
	if p.err != nil {
		return pack.Head{}
	}
	h, ok := pack.ReadHead(p.data[p.offset:])
	switch got := kindOf(h); {
	case !ok:
		p.failf(ErrNotEnoughData, "the parcel ends within the %v expected at byte %d", want, p.offset)
	case got == want:
		p.offset += int(h.Size)
		return h
	case got == KindNil:
		p.failf(ErrUnexpectedNull, "expected %v at byte %d, found null", want, p.offset)
	default:
		p.failf(ErrBadType, "expected %v at byte %d, found %v", want, p.offset, got)
	}
	return pack.Head{}
}

// readContent returns the bytes of a string or bytes value, without a copy.
func (p *Parcel) readContent(want Kind) []byte {
	n := int(p.readHead(want).Value)
	p.offset += n
	return p.data[p.offset-n : p.offset]
}

func (p *Parcel) readText() []byte { return p.readContent(KindString) }

func (p *Parcel) readInteger(least int64, most uint64) uint64 {
	switch h := p.readHead(KindInt); {
	case h.Type == pack.Negative && int64(h.Value) < least, h.Type == pack.Uint && h.Value > most:
		p.failf(ErrBadValue, "the integer before byte %d is outside %d..%d", p.offset, least, most)
		return 0
	default:
		return h.Value
	}
}

// ReadNil consumes the next value if it is a null, and reports whether it was.
// Every other read fails on a null, with [ErrUnexpectedNull].
func (p *Parcel) ReadNil() bool {
	if p.NextKind() != KindNil {
		return false
	}
	p.offset++
	return true
}

// ReadBool reads a boolean.
func (p *Parcel) ReadBool() bool { return p.readHead(KindBool).Value != 0 }

// ReadInt8 reads an integer that fits the result.
func (p *Parcel) ReadInt8() int8 { return int8(p.readInteger(math.MinInt8, math.MaxInt8)) }

// ReadInt32 reads an integer that fits the result.
func (p *Parcel) ReadInt32() int32 { return int32(p.readInteger(math.MinInt32, math.MaxInt32)) }

// ReadInt64 reads an integer that fits the result.
func (p *Parcel) ReadInt64() int64 { return int64(p.readInteger(math.MinInt64, math.MaxInt64)) }

// ReadUint16 reads an integer that fits the result.
func (p *Parcel) ReadUint16() uint16 { return uint16(p.readInteger(0, math.MaxUint16)) }

// ReadUint32 reads an integer that fits the result.
func (p *Parcel) ReadUint32() uint32 { return uint32(p.readInteger(0, math.MaxUint32)) }

// ReadUint64 reads an integer that is not negative.
func (p *Parcel) ReadUint64() uint64 { return p.readInteger(0, math.MaxUint64) }

// ReadFloat32 reads a float. It rounds a double, since some languages write
// nothing else.
func (p *Parcel) ReadFloat32() float32 {
	if p.NextKind() == KindFloat64 {
		return float32(p.ReadFloat64())
	}
	return math.Float32frombits(uint32(p.readHead(KindFloat32).Value))
}

// ReadFloat64 reads a double or a float.
func (p *Parcel) ReadFloat64() float64 {
	if p.NextKind() == KindFloat32 {
		return float64(p.ReadFloat32())
	}
	return math.Float64frombits(p.readHead(KindFloat64).Value)
}

// ReadString reads a string of valid UTF-8.
func (p *Parcel) ReadString() string {
	text := p.readText()
	if !utf8.Valid(text) {
		p.failf(ErrBadValue, "the string before byte %d is not valid UTF-8", p.offset)
		return ""
	}
	return string(text)
}

// ReadBytes reads bytes into a new slice, which is nil only on failure.
// [WithBorrowedBytes] makes it borrow them instead.
func (p *Parcel) ReadBytes() []byte {
	if p.lendsBytes {
		return p.BorrowBytes()
	}
	return bytes.Clone(p.BorrowBytes())
}

// BorrowBytes reads bytes without copying them. The slice is nil only on
// failure, and is valid until the parcel's next write or its Release.
func (p *Parcel) BorrowBytes() []byte {
	content := p.readContent(KindBytes)
	if p.err != nil {
		return nil
	}
	return slices.Clip(content) // so that an append cannot reach the next value
}

// ReadArrayLen reads the number of values in an array. It is never more than
// the bytes that remain.
func (p *Parcel) ReadArrayLen() int { return int(p.readHead(KindArray).Value) }

// ReadMapLen reads the number of keys in a map. It is never more than half the
// bytes that remain.
func (p *Parcel) ReadMapLen() int { return int(p.readHead(KindMap).Value) }

// Skip passes over the next value, however deeply it nests.
func (p *Parcel) Skip() {
	if p.err != nil {
		return
	}
	size, ok := pack.Measure(p.data[p.offset:])
	if !ok {
		p.failf(ErrNotEnoughData, "the value at byte %d is cut short or malformed", p.offset)
	}
	p.offset += size
}
