package resolve

import (
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/internal/textfile"
)

// MaxFileSize bounds one source file, in bytes.
const MaxFileSize = 4 << 20

// read returns a file as UTF-8. Only comments can be in a legacy code page, so a wrong guess harms nothing else.
func (r *resolver) read(path string) (*diag.File, error) {
	text, err := textfile.Read(path, MaxFileSize)
	switch {
	case utf8.Valid(text):
	case r.CodePage != nil:
		text, err = r.CodePage.NewDecoder().Bytes(text)
	default:
		text, r.guessed = guessWestern(text), append(r.guessed, path)
	}
	return &diag.File{Path: path, Text: string(text)}, err
}

// guessWestern reads each byte that is not part of a UTF-8 character as Windows-1252.
func guessWestern(text []byte) []byte {
	var decoded []byte
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		decoded, text = utf8.AppendRune(decoded, r), text[size:]
	}
	return decoded
}
