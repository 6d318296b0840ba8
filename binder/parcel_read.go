package binder

import (
	"bytes"
	"math"
	"unsafe"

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
	case h.Type == pack.Index && h.Table == pack.ObjectTable:
		return KindObject
	case h.Type == pack.Index && h.Table == pack.FileTable:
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

// peek looks at the next value in the quick way that serves for most. Each
// read tries it first, and leaves the rest and every error to readHead.
func (p *Parcel) peek() (typ pack.Type, size int, value uint64) {
	if p.err != nil {
		return pack.Invalid, 0, 0
	}
	return pack.Peek(p.data[p.offset:])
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
func (p *Parcel) readContent(want pack.Type) []byte {
	typ, size, n := p.peek()
	if typ != want || n > uint64(p.Remaining()-size) {
		size, n = 0, p.readHead(kindsByType[want]).Value
	}
	start := p.offset + size
	p.offset = start + int(n)
	return p.data[start:p.offset:p.offset] // so that an append cannot reach the next value
}

func (p *Parcel) readInteger(least int64, most uint64) uint64 {
	if typ, size, value := p.peek(); typ == pack.Uint && value <= most {
		p.offset += size
		return value
	}
	h := p.readHead(KindInt)
	if h.Type == pack.Negative && int64(h.Value) < least || h.Type == pack.Uint && h.Value > most {
		p.failf(ErrBadValue, "the integer before byte %d is outside %d..%d", p.offset, least, most)
		return 0
	}
	return h.Value
}

// ReadNil consumes the next value if it is a null, and reports whether it was.
// Every other read fails on a null, with [ErrUnexpectedNull].
func (p *Parcel) ReadNil() bool {
	if p.err != nil || !pack.IsNil(p.data[p.offset:]) {
		return false
	}
	p.offset++
	return true
}

// ReadBool reads a boolean.
func (p *Parcel) ReadBool() bool {
	if typ, size, value := p.peek(); typ == pack.Bool {
		p.offset += size
		return value != 0
	}
	return p.readHead(KindBool).Value != 0
}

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

// ReadFloat32 reads a float. It rounds a double or an integer, since some
// languages write nothing else.
func (p *Parcel) ReadFloat32() float32 {
	if typ, size, bits := p.peek(); typ == pack.Float32 {
		p.offset += size
		return math.Float32frombits(uint32(bits))
	}
	return readNumber[float32](p, KindFloat32)
}

// ReadFloat64 reads a double, a float or an integer, which it rounds if need be.
func (p *Parcel) ReadFloat64() float64 {
	if typ, size, bits := p.peek(); typ == pack.Float64 {
		p.offset += size
		return math.Float64frombits(bits)
	}
	return readNumber[float64](p, KindFloat64)
}

// readNumber takes any kind of number. For anything else, the error names want.
func readNumber[F float32 | float64](p *Parcel, want Kind) F {
	if next := p.NextKind(); next == KindInt || next == KindFloat32 || next == KindFloat64 {
		want = next
	}
	switch h := p.readHead(want); h.Type {
	case pack.Float32:
		return F(math.Float32frombits(uint32(h.Value)))
	case pack.Float64:
		return F(math.Float64frombits(h.Value))
	case pack.Negative:
		return F(int64(h.Value))
	default:
		return F(h.Value)
	}
}

// ReadString reads a string of valid UTF-8.
func (p *Parcel) ReadString() string {
	text := p.readContent(pack.String)
	if !pack.IsText(text) {
		p.failf(ErrBadValue, "the string before byte %d is not valid UTF-8", p.offset)
		return ""
	}
	if len(text) <= 1 {
		return string(text) // which allocates nothing
	}
	return unsafe.String(&p.clone(text)[0], len(text)) // nobody else has the copy
}

// ReadBytes reads bytes into a new slice, which is nil only on failure.
// [WithBorrowedBytes] makes it borrow them instead.
func (p *Parcel) ReadBytes() []byte {
	content := p.BorrowBytes()
	switch {
	case p.lendsBytes || content == nil:
		return content
	case len(content) == 0:
		return []byte{}
	}
	return p.clone(content)
}

// BorrowBytes reads bytes without copying them. The slice is nil only on
// failure, and is valid until the parcel's next write or its Release.
func (p *Parcel) BorrowBytes() []byte {
	content := p.readContent(pack.Bytes)
	if p.err != nil {
		return nil
	}
	return content
}

// Allocating is most of the cost of reading many short values, so they share
// blocks. Whoever stores one value keeps its whole block alive; blocks are
// therefore small, and a parcel with few values has none.
const (
	blockSize      = 512
	maxShortValue  = 64
	unsharedValues = 8
)

// clone copies content, which is not empty, for the reader to keep.
func (p *Parcel) clone(content []byte) []byte {
	n := len(content)
	if n > len(p.block)-p.blockUsed {
		p.cloned++
		if n > maxShortValue || p.cloned <= unsharedValues {
			return bytes.Clone(content)
		}
		p.block, p.blockUsed = make([]byte, min(blockSize, n+p.Remaining())), 0
	}
	start := p.blockUsed
	p.blockUsed += n
	copied := p.block[start:p.blockUsed:p.blockUsed]
	copy(copied, content)
	return copied
}

// ReadArrayLen reads the number of values in an array. It is never more than
// the bytes that remain.
func (p *Parcel) ReadArrayLen() int {
	if typ, size, n := p.peek(); typ == pack.Array && n <= uint64(p.Remaining()-size) {
		p.offset += size
		return int(n)
	}
	return int(p.readHead(KindArray).Value)
}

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
