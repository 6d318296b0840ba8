package safetext

import (
	"io"
	"unicode/utf8"
)

// A Writer applies [Block] to a stream.
type Writer struct {
	out     io.Writer
	partial []byte // the start of a character that the next write may complete
}

// NewWriter returns a Writer onto out. Flush it after the last write.
func NewWriter(out io.Writer) *Writer { return &Writer{out: out} }

func (w *Writer) Write(p []byte) (int, error) {
	text := append(w.partial, p...) //nolint:gocritic // partial is replaced below
	whole := len(text)
	for i := max(0, whole-utf8.UTFMax+1); i < whole; i++ {
		if !utf8.FullRune(text[i:]) {
			whole = i
		}
	}
	safe := Block(string(text[:whole]))
	w.partial = append(text[:0], text[whole:]...) //nolint:gocritic // reuses the buffer
	if _, err := io.WriteString(w.out, safe); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Flush writes out a character that the stream left incomplete.
func (w *Writer) Flush() error {
	_, err := io.WriteString(w.out, Block(string(w.partial)))
	w.partial = nil
	return err
}
