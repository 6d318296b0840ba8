package wire

import (
	"errors"
	"fmt"
)

const (
	magic = "gobinder"
	// Version is the newest protocol that this code speaks. Two peers use the
	// lower of their versions.
	Version   = 1
	helloSize = len(magic) + 6*4
)

// Features are optional parts of the protocol, used when both sides have them.
type Features uint32

const (
	// FeatureRings moves the connection to shared memory.
	FeatureRings Features = 1 << iota
	// FeatureDrain has an owner announce its shutdown with TypeDrain.
	FeatureDrain
	// FeatureFinalCredit has an owner credit a released handle in full, once its
	// oneway calls have run.
	FeatureFinalCredit
	// FeatureReplyFlags allows FlagNotRun and FlagCrowded.
	FeatureReplyFlags
	// FeatureClock adds Clock and Time to the hello, for FlagSinceHello.
	FeatureClock
	// FeatureFutex lets the reader of a ring wait on a futex, not for a bell.
	FeatureFutex
)

// Quota is what a process is willing to receive on one connection.
type Quota struct {
	// Transaction bounds the body of one frame.
	Transaction int
	// Calls bounds the synchronous calls that await a reply.
	Calls int
	// Window bounds the cost of those calls and, apart from them, the cost of
	// oneway calls not yet handled.
	Window int
	// ObjectWindow bounds the cost of one object's unhandled oneway calls.
	ObjectWindow int
}

// LeastQuota may be assumed of a peer whose hello has not arrived yet.
var LeastQuota = Quota{Transaction: 16 << 10, Calls: 1, Window: 64 << 10, ObjectWindow: 64 << 10}

// NestedReserve is how many calls may go beyond Quota.Calls, if they are nested
// or are meta calls. With them the cost may reach twice Quota.Window.
const NestedReserve = 256

// Hello is the body of the first frame in each direction.
type Hello struct {
	Features Features
	Quota    Quota
	// Clock names the sender's CLOCK_MONOTONIC, or is 0. Time is its reading,
	// in nanoseconds.
	Clock uint64
	Time  int64
}

// Has reports whether the sender has a feature. A nil Hello has none.
func (h *Hello) Has(f Features) bool { return h != nil && h.Features&f != 0 }

// Append encodes the hello.
func (h Hello) Append(b []byte) []byte {
	b = append(b, magic...)
	q := h.Quota
	for _, n := range []int{Version, int(h.Features), q.Transaction, q.Calls, q.Window, q.ObjectWindow} {
		b = order.AppendUint32(b, uint32(n))
	}
	if h.Has(FeatureClock) {
		b = order.AppendUint64(b, h.Clock)
		b = order.AppendUint64(b, uint64(h.Time))
	}
	return b
}

// Frame encodes the hello with its header.
func (h Hello) Frame() []byte {
	b := h.Append(make([]byte, HeaderSize))
	header := Header{Type: TypeHello, Size: uint32(len(b) - HeaderSize)}
	header.Encode((*[HeaderSize]byte)(b))
	return b
}

// ParseHello decodes a hello. It ignores whatever a later version appends.
func ParseHello(b []byte) (Hello, error) {
	if len(b) < helloSize || string(b[:len(magic)]) != magic {
		return Hello{}, errors.New("the peer does not speak gobinder's protocol")
	}
	field := func(i int) uint32 { return order.Uint32(b[len(magic)+4*i:]) }
	size := func(i int) int { return int(min(field(i), MaxTransaction)) }
	if field(0) < 1 {
		return Hello{}, errors.New("the peer announces protocol version 0")
	}
	q := Quota{Transaction: size(2), Calls: size(3), Window: size(4), ObjectWindow: size(5)}
	if least := LeastQuota; q.Transaction < least.Transaction || q.Calls < least.Calls ||
		q.Window < least.Window || q.ObjectWindow < least.ObjectWindow {
		return Hello{}, fmt.Errorf("the peer's limits %+v are below the protocol's least, %+v", q, least)
	}
	h := Hello{Features: Features(field(1)), Quota: q}
	if clock := b[helloSize:]; h.Has(FeatureClock) && len(clock) >= 16 {
		h.Clock, h.Time = order.Uint64(clock), int64(order.Uint64(clock[8:]))
	}
	return h, nil
}
