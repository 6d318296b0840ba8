package gatekeeper

import (
	"crypto/subtle"

	"golang.org/x/crypto/argon2"

	"github.com/gobinder/gobinder/vendorhal/internal/random"
)

const sumSize = 32

// A hash carries its own cost, so that a later release can raise it and still read old ones.
type hash struct {
	Passes    uint32 `json:"passes"`
	MemoryKiB uint32 `json:"memoryKiB"`
	Salt      []byte `json:"salt"`
	Sum       []byte `json:"argon2id"`
}

func newHash(pin []byte) hash {
	h := hash{Passes: 2, MemoryKiB: 19 << 10, Salt: random.Bytes(16)}
	h.Sum = h.sum(pin)
	return h
}

func (h hash) sum(pin []byte) []byte {
	return argon2.IDKey(pin, h.Salt, h.Passes, h.MemoryKiB, 1, sumSize)
}

func (h hash) matches(pin []byte) bool {
	return subtle.ConstantTimeCompare(h.sum(pin), h.Sum) == 1
}

// isSound rules out costs at which argon2 would panic or exhaust the machine.
func (h hash) isSound() bool {
	return h.Passes >= 1 && h.Passes <= 64 && h.MemoryKiB <= 1<<20 && len(h.Sum) == sumSize
}
