package terminal

import (
	"bytes"
	"errors"
	"iter"
	"unicode/utf8"
)

// ErrNoInput says that the input ended before a line did.
var ErrNoInput = errors.New("the input has ended")

// A Key is one byte of typed text, or one of the keys below.
type Key byte

// The keys that are not text.
const (
	EndOfInput Key = 0x04
	Tab        Key = '\t'
	Enter      Key = '\n'
	EraseLine  Key = 0x15
	Escape     Key = 0x1b
	Backspace  Key = 0x7f
)

// decode yields the keys of one read. It skips arrow keys and the like, which a terminal sends
// whole, so an Escape that ends the input is the Escape key.
func decode(input []byte) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		for len(input) > 0 {
			key := Key(input[0])
			input = input[1:]
			switch {
			case key == '\r':
				key = Enter
			case key == '\b':
				key = Backspace
			case key == Escape && len(input) > 0 && Key(input[0]) != Escape:
				input = skipSequence(input)
				continue
			}
			if !yield(key) {
				return
			}
		}
	}
}

func skipSequence(input []byte) []byte {
	if input[0] != '[' && input[0] != 'O' {
		return input[1:] // a key with Alt
	}
	last := bytes.IndexFunc(input[1:], func(r rune) bool { return '@' <= r && r <= '~' })
	if last < 0 {
		return nil
	}
	return input[last+2:]
}

// maxSecret is far more than any PIN, so that one which is too long is refused, not cut to fit.
const maxSecret = 1024

// A Secret is a line that is being typed and must not be shown.
type Secret []byte

// Edit applies a key to the line.
func (s *Secret) Edit(key Key) {
	keep := len(*s)
	switch {
	case key == Backspace:
		_, size := utf8.DecodeLastRune(*s)
		keep -= size
	case key == EraseLine:
		keep = 0
	case key >= ' ' && keep < maxSecret:
		if *s == nil {
			*s = make(Secret, 0, maxSecret) // growing would leave copies that cannot be wiped
		}
		*s = append(*s, byte(key))
		return
	}
	clear((*s)[keep:])
	*s = (*s)[:keep]
}
