package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"net"

	"github.com/godbus/dbus/v5"
)

const (
	maxMessage  = 2 << 20
	fixedHeader = 16
)

// A sieve drops the messages that are too large or that godbus cannot decode. The bus passes on
// some that it cannot, such as a dictionary keyed by signatures, and godbus would then close the
// connection: any user could end the scan of another.
type sieve struct {
	net.Conn
	in *bufio.Reader
	// passed is what is left of the last line or message.
	passed bytes.Reader
}

func newSieve(socket net.Conn) *sieve { return &sieve{Conn: socket, in: bufio.NewReader(socket)} }

func (s *sieve) Read(p []byte) (int, error) {
	for s.passed.Len() == 0 {
		next, err := s.next()
		if err != nil {
			return 0, err
		}
		s.passed.Reset(next)
	}
	return s.passed.Read(p)
}

// next returns a line of the handshake, a message, or nothing for a message that it drops.
func (s *sieve) next() ([]byte, error) {
	first, err := s.in.Peek(1)
	if err != nil {
		return nil, err
	}
	var order binary.ByteOrder
	switch first[0] {
	case 'l':
		order = binary.LittleEndian
	case 'B':
		order = binary.BigEndian
	default: // no line from a server starts with either
		return s.in.ReadBytes('\n')
	}

	header, err := s.in.Peek(fixedHeader)
	if err != nil {
		return nil, err
	}
	body, fields := int64(order.Uint32(header[4:])), int64(order.Uint32(header[12:]))
	size := fixedHeader + (fields+7)/8*8 + body // the fields are padded to 8 bytes
	if size > maxMessage {
		_, err := io.CopyN(io.Discard, s.in, size)
		return nil, err
	}
	message := make([]byte, size)
	if _, err := io.ReadFull(s.in, message); err != nil || !decodes(message) {
		return nil, err
	}
	return message, nil
}

func decodes(message []byte) (ok bool) {
	defer func() { _ = recover() }() // godbus lets some panics through
	m, err := dbus.DecodeMessage(bytes.NewReader(message))
	if err != nil {
		return false
	}
	// Properties.Set has godbus put an argument in a variant, which panics if it is nested deeply.
	for _, value := range m.Body {
		if dbus.Store([]any{value}, new(dbus.Variant)) != nil {
			return false
		}
	}
	return true
}
