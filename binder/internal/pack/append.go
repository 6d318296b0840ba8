// Package pack reads and writes single MessagePack values in byte slices.
//
// The msgpack library's decoder allocates from claimed lengths and recurses
// without limit, so bytes from a peer reach it only in package bound, after a
// check. This package takes the library's format codes and is tested against
// its encoder and decoder.
package pack

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// MaxHead is the most bytes that any Append function adds.
const MaxHead = 9

// AppendNil appends nil.
func AppendNil(b []byte) []byte { return append(b, msgpcode.Nil) }

// AppendBool appends v.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, msgpcode.True)
	}
	return append(b, msgpcode.False)
}

// AppendUint appends v in its shortest form.
func AppendUint(b []byte, v uint64) []byte {
	switch {
	case v <= math.MaxInt8:
		return append(b, byte(v))
	case v <= math.MaxUint8:
		return append(b, msgpcode.Uint8, byte(v))
	case v <= math.MaxUint32:
		return appendWide(b, msgpcode.Uint16, msgpcode.Uint32, uint32(v))
	}
	return binary.BigEndian.AppendUint64(append(b, msgpcode.Uint64), v)
}

// AppendInt appends v in its shortest form.
func AppendInt(b []byte, v int64) []byte {
	switch {
	case v >= 0:
		return AppendUint(b, uint64(v))
	case v >= -32:
		return append(b, byte(v))
	case v >= math.MinInt8:
		return append(b, msgpcode.Int8, byte(v))
	case v >= math.MinInt16:
		return binary.BigEndian.AppendUint16(append(b, msgpcode.Int16), uint16(v))
	case v >= math.MinInt32:
		return binary.BigEndian.AppendUint32(append(b, msgpcode.Int32), uint32(v))
	}
	return binary.BigEndian.AppendUint64(append(b, msgpcode.Int64), uint64(v))
}

// AppendFloat32 appends v.
func AppendFloat32(b []byte, v float32) []byte {
	return binary.BigEndian.AppendUint32(append(b, msgpcode.Float), math.Float32bits(v))
}

// AppendFloat64 appends v.
func AppendFloat64(b []byte, v float64) []byte {
	return binary.BigEndian.AppendUint64(append(b, msgpcode.Double), math.Float64bits(v))
}

// AppendStringHead announces n bytes of text.
func AppendStringHead(b []byte, n uint32) []byte {
	switch {
	case n <= uint32(msgpcode.FixedStrMask):
		return append(b, msgpcode.FixedStrLow|byte(n))
	case n <= math.MaxUint8:
		return append(b, msgpcode.Str8, byte(n))
	}
	return appendWide(b, msgpcode.Str16, msgpcode.Str32, n)
}

// AppendBytesHead announces n raw bytes.
func AppendBytesHead(b []byte, n uint32) []byte {
	if n <= math.MaxUint8 {
		return append(b, msgpcode.Bin8, byte(n))
	}
	return appendWide(b, msgpcode.Bin16, msgpcode.Bin32, n)
}

// AppendArrayHead announces n values.
func AppendArrayHead(b []byte, n uint32) []byte {
	if n <= uint32(msgpcode.FixedArrayMask) {
		return append(b, msgpcode.FixedArrayLow|byte(n))
	}
	return appendWide(b, msgpcode.Array16, msgpcode.Array32, n)
}

// AppendMapHead announces n pairs of values.
func AppendMapHead(b []byte, n uint32) []byte {
	if n <= uint32(msgpcode.FixedMapMask) {
		return append(b, msgpcode.FixedMapLow|byte(n))
	}
	return appendWide(b, msgpcode.Map16, msgpcode.Map32, n)
}

// AppendIndex appends an extension value that points into a side table.
func AppendIndex(b []byte, table byte, index uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, msgpcode.FixExt4, table), index)
}

// AppendExtension appends an extension value.
func AppendExtension(b []byte, typ byte, data []byte) []byte {
	switch n := len(data); {
	case n <= 16 && bits.OnesCount(uint(n)) == 1:
		b = append(b, msgpcode.FixExt1+byte(bits.TrailingZeros(uint(n))))
	case n <= math.MaxUint8:
		b = append(b, msgpcode.Ext8, byte(n))
	default:
		b = appendWide(b, msgpcode.Ext16, msgpcode.Ext32, uint32(n))
	}
	return append(append(b, typ), data...)
}

func appendWide(b []byte, code16, code32 byte, n uint32) []byte {
	if n <= math.MaxUint16 {
		return binary.BigEndian.AppendUint16(append(b, code16), uint16(n))
	}
	return binary.BigEndian.AppendUint32(append(b, code32), n)
}
