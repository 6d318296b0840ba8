// Package token signs and checks authentication tokens, in the layout of Android's
// hw_auth_token, and keeps the challenges that they answer.
package token

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// Size is the length of a signed token.
const Size = bodySize + sha256.Size

const bodySize = 37

// Type says what earned a token.
type Type uint32

// The types of token.
const (
	Password    Type = 1
	Fingerprint Type = 2
	// Enrollment is ours, not Android's. It allows an enrolment, and proves nothing about the user.
	Enrollment Type = 1 << 16
)

// ErrInvalid marks a token that was not signed with this key.
var ErrInvalid = errors.New("the token is not genuine")

// A Token states that a user proved who they are.
type Token struct {
	Challenge       int64
	SecureUserID    int64
	AuthenticatorID int64
	Type            Type
	SinceBoot       time.Duration
}

// A Key signs tokens.
type Key []byte

// Sign returns the token's 69 bytes. The mix of byte orders is Android's.
func (k Key) Sign(t Token) []byte {
	b := make([]byte, 1, Size) // version 0
	b = binary.LittleEndian.AppendUint64(b, uint64(t.Challenge))
	b = binary.LittleEndian.AppendUint64(b, uint64(t.SecureUserID))
	b = binary.LittleEndian.AppendUint64(b, uint64(t.AuthenticatorID))
	b = binary.BigEndian.AppendUint32(b, uint32(t.Type))
	b = binary.BigEndian.AppendUint64(b, uint64(t.SinceBoot.Milliseconds()))
	return append(b, k.mac(b)...)
}

// Verify returns what a signed token says, or ErrInvalid.
func (k Key) Verify(b []byte) (Token, error) {
	if len(b) != Size {
		return Token{}, fmt.Errorf("%w: it has %d bytes, not %d", ErrInvalid, len(b), Size)
	}
	if !hmac.Equal(b[bodySize:], k.mac(b[:bodySize])) || b[0] != 0 {
		return Token{}, ErrInvalid
	}
	return Token{
		Challenge:       int64(binary.LittleEndian.Uint64(b[1:])),
		SecureUserID:    int64(binary.LittleEndian.Uint64(b[9:])),
		AuthenticatorID: int64(binary.LittleEndian.Uint64(b[17:])),
		Type:            Type(binary.BigEndian.Uint32(b[25:])),
		SinceBoot:       time.Duration(binary.BigEndian.Uint64(b[29:])) * time.Millisecond,
	}, nil
}

func (k Key) mac(body []byte) []byte {
	h := hmac.New(sha256.New, k)
	h.Write(body)
	return h.Sum(nil)
}
