package wire

import (
	"crypto/rand"
	"fmt"
)

// An Address names the socket of a process. It includes the process's
// identity, so a dialler knows whom the kernel should report.
type Address struct {
	UID, PID uint32
	// Namespace is the inode of the pid namespace in which PID holds, or 0.
	Namespace uint64
	// Nonce keeps a reused pid from reusing an address.
	Nonce uint64
}

const addressFormat = "%d-%d-%d-%016x"

// String returns the socket's file name.
func (a Address) String() string {
	return fmt.Sprintf(addressFormat, a.UID, a.PID, a.Namespace, a.Nonce)
}

// ParseAddress reads a socket's file name.
func ParseAddress(name string) (Address, bool) {
	var a Address
	_, err := fmt.Sscanf(name, addressFormat, &a.UID, &a.PID, &a.Namespace, &a.Nonce)
	return a, err == nil && a.String() == name
}

// A Token is the unguessable name of an exported object. The zero Token names
// the service manager's root object.
type Token [16]byte

// NewToken returns a random token.
func NewToken() (t Token) {
	rand.Read(t[:])
	return t
}

// A Ticket names one hand-off of a reference. Zero stands for none.
type Ticket uint64

// NewTicket returns a random ticket.
func NewTicket() Ticket {
	t := NewToken()
	return Ticket(order.Uint64(t[:]) | 1)
}

// The encoded sizes of a Claim and a Reference.
const (
	ClaimSize     = 24
	ReferenceSize = 24 + ClaimSize
)

// A Claim is what a receiver shows an owner to become a holder.
type Claim struct {
	Token  Token
	Ticket Ticket
}

// Append encodes the claim.
func (c Claim) Append(b []byte) []byte {
	return order.AppendUint64(append(b, c.Token[:]...), uint64(c.Ticket))
}

// ParseClaim decodes a claim.
func ParseClaim(b []byte) (Claim, error) {
	if len(b) != ClaimSize {
		return Claim{}, fmt.Errorf("a claim has %d bytes, not %d", len(b), ClaimSize)
	}
	return decodeClaim(b), nil
}

func decodeClaim(b []byte) Claim {
	return Claim{Token: Token(b), Ticket: Ticket(order.Uint64(b[len(Token{}):]))}
}

// A Reference is an object as it travels in a frame.
type Reference struct {
	Owner Address
	Claim
}

// Append encodes the reference.
func (r Reference) Append(b []byte) []byte {
	b = order.AppendUint32(b, r.Owner.UID)
	b = order.AppendUint32(b, r.Owner.PID)
	b = order.AppendUint64(b, r.Owner.Namespace)
	b = order.AppendUint64(b, r.Owner.Nonce)
	return r.Claim.Append(b)
}

// DecodeReference decodes a reference. Any bytes make one.
func DecodeReference(b *[ReferenceSize]byte) Reference {
	return Reference{
		Owner: Address{
			UID:       order.Uint32(b[0:]),
			PID:       order.Uint32(b[4:]),
			Namespace: order.Uint64(b[8:]),
			Nonce:     order.Uint64(b[16:]),
		},
		Claim: decodeClaim(b[24:]),
	}
}
