// Package random makes the HAL's unguessable values.
package random

import (
	"crypto/rand"
	"encoding/binary"
)

// Bytes returns n random bytes.
func Bytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

// ID returns 64 random bits, never all zero, because 0 means "none" wherever an id is used.
func ID() int64 {
	for {
		if id := int64(binary.LittleEndian.Uint64(Bytes(8))); id != 0 {
			return id
		}
	}
}
