package pack

import (
	"encoding/binary"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// Type is the family of a value.
type Type uint8

// The families. Extension covers every extension value that is not an Index.
const (
	Invalid Type = iota
	Nil
	Bool
	Uint
	Negative
	Float32
	Float64
	String
	Bytes
	Array
	Map
	Index
	Extension
)

// The extension types of an Index, which points into a parcel's side tables.
const (
	ObjectTable = 1
	FileTable   = 2
)

// Head is the start of a value: all of a scalar, or the length of the rest.
type Head struct {
	Type Type
	// Table is the extension type of an Index.
	Table byte
	// Size counts the bytes of the head itself.
	Size uint8
	// Value holds a scalar's bits, a length, or an index.
	Value uint64
}

// format says what follows one first byte.
type format struct {
	typ    Type
	width  uint8 // bytes of big-endian value after the first byte
	signed bool
	value  int8 // the value, where the first byte holds it
}

var formats = func() (f [256]format) {
	for i := range f {
		switch c := byte(i); {
		case msgpcode.IsFixedNum(c):
			f[c] = format{typ: Uint, signed: true, value: int8(c)}
		case msgpcode.IsFixedString(c):
			f[c] = format{typ: String, value: int8(c & msgpcode.FixedStrMask)}
		case msgpcode.IsFixedArray(c):
			f[c] = format{typ: Array, value: int8(c & msgpcode.FixedArrayMask)}
		case msgpcode.IsFixedMap(c):
			f[c] = format{typ: Map, value: int8(c & msgpcode.FixedMapMask)}
		case msgpcode.IsFixedExt(c):
			f[c] = format{typ: Extension, value: 1 << (c - msgpcode.FixExt1)}
		}
	}
	// The codes of one family are consecutive, each twice as wide as the last.
	family := func(first, last byte, narrowest format) {
		for c := first; c <= last; c++ {
			f[c] = narrowest
			narrowest.width *= 2
		}
	}
	family(msgpcode.Uint8, msgpcode.Uint64, format{typ: Uint, width: 1})
	family(msgpcode.Int8, msgpcode.Int64, format{typ: Uint, width: 1, signed: true})
	family(msgpcode.Str8, msgpcode.Str32, format{typ: String, width: 1})
	family(msgpcode.Bin8, msgpcode.Bin32, format{typ: Bytes, width: 1})
	family(msgpcode.Ext8, msgpcode.Ext32, format{typ: Extension, width: 1})
	family(msgpcode.Array16, msgpcode.Array32, format{typ: Array, width: 2})
	family(msgpcode.Map16, msgpcode.Map32, format{typ: Map, width: 2})
	f[msgpcode.Nil] = format{typ: Nil}
	f[msgpcode.False] = format{typ: Bool}
	f[msgpcode.True] = format{typ: Bool, value: 1}
	f[msgpcode.Float] = format{typ: Float32, width: 4}
	f[msgpcode.Double] = format{typ: Float64, width: 8}
	f[msgpcode.FixExt4] = format{typ: Index, width: 5}
	return f
}()

// ReadHead parses the head at the start of b. It reports false if b is too
// short for the head or for what the head claims, at one byte an element.
func ReadHead(b []byte) (Head, bool) {
	if len(b) == 0 {
		return Head{}, false
	}
	f := formats[b[0]]
	h := Head{Type: f.typ, Size: 1 + f.width, Value: uint64(int64(f.value))}
	if len(b) < int(h.Size) {
		return Head{}, false
	}
	if f.signed && f.width > 0 && int8(b[1]) < 0 {
		h.Value = ^uint64(0)
	}
	for _, c := range b[1:h.Size] {
		h.Value = h.Value<<8 | uint64(c)
	}
	switch {
	case f.signed && int64(h.Value) < 0:
		h.Type = Negative
	case f.typ == Index && (b[1] == ObjectTable || b[1] == FileTable):
		h.Table, h.Value = b[1], uint64(uint32(h.Value))
	case f.typ == Index: // another extension of four bytes, such as a time
		h = Head{Type: Extension, Size: 1, Value: 5}
	case f.typ == Extension:
		h.Value++ // its type byte
	}
	content, children := h.extent()
	return h, content+children <= uint64(len(b)-int(h.Size))
}

// A shortcut reads the head of one format from a whole word, with no branch.
type shortcut struct {
	typ   Type // Invalid where there is no shortcut
	size  uint8
	shift uint8
	value uint8
}

var shortcuts = func() (s [256]shortcut) {
	for c, f := range formats {
		if f.value >= 0 && (!f.signed || f.width == 0) {
			s[c] = shortcut{typ: f.typ, size: 1 + f.width, shift: 64 - 8*f.width, value: uint8(f.value)}
		}
	}
	return s
}()

// Peek is a ReadHead that the compiler inlines, for a value that is neither
// negative nor an extension. It does not check a length against b. The type is
// Invalid where only ReadHead can tell.
func Peek(b []byte) (typ Type, size int, value uint64) {
	if len(b) < MaxHead {
		return Invalid, 0, 0
	}
	s := &shortcuts[b[0]]
	return s.typ, int(s.size), binary.BigEndian.Uint64(b[1:])>>s.shift | uint64(s.value)
}

// IsNil reports whether b starts with nil.
func IsNil(b []byte) bool { return len(b) > 0 && b[0] == msgpcode.Nil }

// extent gives the bytes and the values that follow the head.
func (h Head) extent() (content, children uint64) {
	switch h.Type {
	case String, Bytes, Extension:
		return h.Value, 0
	case Array:
		return 0, h.Value
	case Map:
		return 0, 2 * h.Value
	}
	return 0, 0
}

// HasIndex reports whether any value in b, nested or not, is an Index.
func HasIndex(b []byte) bool {
	for {
		h, ok := ReadHead(b)
		if !ok || h.Type == Index {
			return ok
		}
		content, _ := h.extent()
		b = b[int(h.Size)+int(content):]
	}
}

// IsOneValue reports whether b is a whole value, and no more.
func IsOneValue(b []byte) bool {
	size, ok := Measure(b)
	return ok && size == len(b)
}

// Measure gives the size of the whole value at the start of b, without
// recursion. It reports false if the value is cut short or malformed.
func Measure(b []byte) (int, bool) {
	size := 0
	for left := uint64(1); left > 0; left-- {
		h, ok := ReadHead(b[size:])
		if !ok || h.Type == Invalid {
			return 0, false
		}
		content, children := h.extent()
		size += int(h.Size) + int(content)
		left += children
	}
	return size, true
}
