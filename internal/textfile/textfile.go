// Package textfile turns text as people save it into UTF-8 with LF line ends.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrTooLarge reports a file over the limit given to Read.
var ErrTooLarge = errors.New("file is too large")

// Read returns the decoded text of a file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s: %w: the limit is %d bytes", path, ErrTooLarge, limit)
	}
	return Decode(data), nil
}

// Decode converts UTF-16 and UTF-32, marked or not, to UTF-8, drops byte-order marks at the start and DOS's
// end-of-file mark, and ends every line with LF. Bytes of a legacy code page stay as they are, because
// nothing says which page it is. The result may share memory with data.
func Decode(data []byte) []byte {
	if wide := wideEncoding(data); wide != nil {
		// These decoders put U+FFFD in place of a damaged unit, and so never fail.
		data, _ = wide.NewDecoder().Bytes(data)
	}
	data = bytes.TrimLeft(data, "\ufeff")
	data = bytes.TrimSuffix(data, []byte{0x1a})
	if bytes.IndexByte(data, '\r') < 0 {
		return data
	}
	// The first form is CRLF written through a text-mode file on Windows.
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		data = bytes.ReplaceAll(data, []byte(end), []byte("\n"))
	}
	return data
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	utf32LE = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	utf32BE = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
)

// wideEncoding returns nil for text in a byte-oriented encoding.
func wideEncoding(data []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")):
		return utf32LE
	case bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32BE
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return utf16LE
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return utf16BE
	}

	// Without a mark, the zero bytes of ASCII characters give the width and the order away.
	var zeros [4]int
	for i, b := range data {
		if b == 0 {
			zeros[i%4]++
		}
	}
	even, odd := zeros[0]+zeros[2], zeros[1]+zeros[3]
	quads := len(data) / 4
	switch {
	case quads == 0 || even+odd <= len(data)/16:
		return nil
	case zeros[3] == quads && zeros[2] > quads/2:
		return utf32LE
	case zeros[0] == quads && zeros[1] > quads/2:
		return utf32BE
	case odd > 4*even:
		return utf16LE
	case even > 4*odd:
		return utf16BE
	}
	return nil
}
