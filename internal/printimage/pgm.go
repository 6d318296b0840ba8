package printimage

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"io"

	"github.com/gobinder/gobinder/internal/halwire"
)

// maxPGMNumber is more than any side or sample may be, and keeps the parser from overflowing.
const maxPGMNumber = 1 << 30

func isPGM(data []byte) bool {
	return len(data) > 2 && (bytes.HasPrefix(data, []byte("P5")) || bytes.HasPrefix(data, []byte("P2"))) &&
		(isSpace(data[2]) || data[2] == '#')
}

// decodePGM reads the binary (P5) and plain (P2) forms, at up to 16 bits.
func decodePGM(data []byte) (*image.Gray, error) {
	isPlain := data[1] == '2'
	p := pgmReader{r: bytes.NewReader(data[2:])}
	width, height, maxValue := p.number(), p.number(), p.number()
	if p.err == nil && (maxValue < 1 || maxValue > 0xffff) {
		p.err = fmt.Errorf("its largest value is %d, not 1 to 65535", maxValue)
	}
	if p.err != nil {
		return nil, fmt.Errorf("cannot read the pgm image: %w", p.err)
	}
	if err := halwire.ValidateImageSize(width, height); err != nil {
		return nil, err
	}
	img := image.NewGray(image.Rect(0, 0, width, height))
	for i := 0; i < len(img.Pix) && p.err == nil; i++ {
		var sample int
		switch {
		case isPlain:
			sample = p.number()
		case maxValue > 0xff:
			sample = int(p.byte())<<8 | int(p.byte())
		default:
			sample = int(p.byte())
		}
		img.Pix[i] = uint8((min(sample, maxValue)*0xff + maxValue/2) / maxValue)
	}
	if p.err != nil {
		return nil, fmt.Errorf("cannot read the pgm image: %w", p.err)
	}
	return img, nil
}

// A pgmReader keeps its first error, and reads zeros from then on.
type pgmReader struct {
	r   *bytes.Reader
	err error
}

func (p *pgmReader) byte() byte {
	if p.err != nil {
		return 0
	}
	b, err := p.r.ReadByte()
	if err != nil {
		p.err = io.ErrUnexpectedEOF
	}
	return b
}

// number skips space and comments, then reads digits and the one byte that ends them.
func (p *pgmReader) number() int {
	b := p.skipComment(p.byte())
	for isSpace(b) {
		b = p.skipComment(p.byte())
	}
	n, digits := 0, 0
	for ; b >= '0' && b <= '9' && n < maxPGMNumber/10; digits++ {
		n = n*10 + int(b-'0')
		if p.r.Len() == 0 {
			return n // the last sample needs nothing after it
		}
		b = p.skipComment(p.byte())
	}
	if p.err == nil && (digits == 0 || !isSpace(b)) {
		p.err = errors.New("a number is malformed or too large")
	}
	return n
}

// skipComment returns b, or the line end after it if b starts a comment.
func (p *pgmReader) skipComment(b byte) byte {
	if b == '#' {
		for b != '\n' && b != '\r' && p.err == nil {
			b = p.byte()
		}
	}
	return b
}

func isSpace(b byte) bool { return b == ' ' || (b >= '\t' && b <= '\r') }
