package pack

import (
	"encoding/binary"
	"unicode/utf8"
)

// IsText reports whether b is valid UTF-8. Most strings are short and ASCII,
// and for those it is several times as fast as utf8.Valid.
func IsText(b []byte) bool {
	var bits uint64
	// The last word may overlap the one before it.
	switch n := len(b); {
	case n > 64:
		return utf8.Valid(b)
	case n >= 8:
		bits = binary.LittleEndian.Uint64(b[n-8:])
		for rest := b; len(rest) > 8; rest = rest[8:] {
			bits |= binary.LittleEndian.Uint64(rest)
		}
	case n >= 4:
		bits = uint64(binary.LittleEndian.Uint32(b) | binary.LittleEndian.Uint32(b[n-4:]))
	case n > 0:
		bits = uint64(b[0] | b[n/2] | b[n-1])
	}
	return bits&0x8080808080808080 == 0 || utf8.Valid(b)
}
