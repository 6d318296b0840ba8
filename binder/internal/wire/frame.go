// Package wire lays out the bytes that processes exchange. docs/protocol.md
// is its specification.
package wire

import (
	"encoding/binary"
	"fmt"
)

// Limits that no configuration changes.
const (
	// MaxFiles is the kernel's limit on descriptors in one message.
	MaxFiles = 253
	// MaxObjects and MaxMetadata are what the header can count.
	MaxObjects  = 1<<16 - 1
	MaxMetadata = 1<<16 - 1
	// MaxTransaction is the most that a process may agree to receive.
	MaxTransaction = 1 << 30
)

// Type says what a frame is for.
type Type uint8

// The frame types. A holder dials an owner; each type has one direction
// unless noted.
const (
	TypeHello   Type = 1 + iota // both, first of all
	TypeCall                    // to the owner
	TypeReply                   // to the holder
	TypeCancel                  // to the owner
	TypeClaim                   // to the owner
	TypeGrant                   // to the owner
	TypeRelease                 // to the owner
	TypeGone                    // to the holder
	TypeCredit                  // to the holder
	TypeBarrier                 // to the owner, who echoes it
	TypeOffer                   // to the owner
	TypeSwitch                  // both
	TypeDrain                   // to the holder, with FeatureDrain
)

// Flags qualify a call or a reply.
type Flags uint8

// The flags. FlagOneway and FlagClear have Android's values.
const (
	FlagOneway Flags = 0x01
	FlagNested Flags = 0x02
	FlagFailed Flags = 0x04
	// FlagSinceHello makes a call's Timeout count from the Time in its sender's hello.
	FlagSinceHello Flags = 0x08
	// FlagNotRun marks the failure of a call whose handler never began.
	FlagNotRun Flags = 0x10
	FlagClear  Flags = 0x20
	// FlagCrowded marks a reply from an owner who has more callers than cores.
	FlagCrowded Flags = 0x40
)

// HeaderSize is the size of an encoded Header.
const HeaderSize = 40

// A Header begins every frame. Fields that a type does not use are zero.
type Header struct {
	// Size counts the body: the payload, then the references, then metadata.
	Size     uint32
	Type     Type
	Flags    Flags
	Files    uint16
	Objects  uint16
	Metadata uint16
	// ID pairs a reply or cancellation with its call.
	ID uint32
	// Handle is the holder's name for an object on this connection.
	Handle uint32
	// Code is a call's transaction code, or a credit's amount.
	Code uint32
	// Chain is shared by a call and all the calls nested in it.
	Chain uint64
	// Timeout is the nanoseconds that the caller will wait, or 0 for no limit.
	Timeout int64
}

var order = binary.LittleEndian

// Encode writes the header into b.
func (h *Header) Encode(b *[HeaderSize]byte) {
	order.PutUint32(b[0:], h.Size)
	b[4], b[5] = byte(h.Type), byte(h.Flags)
	order.PutUint16(b[6:], h.Files)
	order.PutUint16(b[8:], h.Objects)
	order.PutUint16(b[10:], h.Metadata)
	order.PutUint32(b[12:], h.ID)
	order.PutUint32(b[16:], h.Handle)
	order.PutUint32(b[20:], h.Code)
	order.PutUint64(b[24:], h.Chain)
	order.PutUint64(b[32:], uint64(h.Timeout))
}

// Decode reads the header from b, and checks it against the receiver's limit
// on a body.
func (h *Header) Decode(b *[HeaderSize]byte, maxBody int) error {
	*h = Header{
		Size:     order.Uint32(b[0:]),
		Type:     Type(b[4]),
		Flags:    Flags(b[5]),
		Files:    order.Uint16(b[6:]),
		Objects:  order.Uint16(b[8:]),
		Metadata: order.Uint16(b[10:]),
		ID:       order.Uint32(b[12:]),
		Handle:   order.Uint32(b[16:]),
		Code:     order.Uint32(b[20:]),
		Chain:    order.Uint64(b[24:]),
		Timeout:  int64(order.Uint64(b[32:])),
	}
	switch {
	case int64(h.Size) > int64(maxBody):
		return fmt.Errorf("a frame claims %d bytes, and the limit is %d", h.Size, maxBody)
	case h.Files > MaxFiles:
		return fmt.Errorf("a frame claims %d files, and the limit is %d", h.Files, MaxFiles)
	case h.PayloadSize() < 0:
		return fmt.Errorf("a frame of %d bytes is too small for its tables", h.Size)
	}
	return nil
}

// PayloadSize returns the size of the body without its tables.
func (h *Header) PayloadSize() int {
	return int(h.Size) - int(h.Objects)*ReferenceSize - int(h.Metadata)
}

// What a call costs beyond its bytes, in the units of a window. The charge for
// a file keeps a full window to a couple of thousand descriptors.
const (
	callCost   = 256
	objectCost = 256
	FileCost   = 32 << 10
)

// Cost returns how much of a window the call takes up.
func (h *Header) Cost() int {
	return callCost + int(h.Size) + int(h.Objects)*objectCost + int(h.Files)*FileCost
}
