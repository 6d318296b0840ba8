package safetext_test

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/gobinder/gobinder/internal/safetext"
)

func TestControlsAreSpelledOut(t *testing.T) {
	for _, c := range []struct{ in, line, block string }{
		{"pouce gauche é 指 👍", "pouce gauche é 指 👍", "pouce gauche é 指 👍"},
		{"\x1b[2J\a", `\x1b[2J\a`, `\x1b[2J\a`},
		{"a\tb\nc\rd", `a\tb\nc\rd`, "a\tb\nc\\rd"},
		{"\u009b31m\x7f", `\u009b31m\x7f`, `\u009b31m\x7f`},
		{"\u202eevil\u2028", `\u202eevil\u2028`, `\u202eevil\u2028`},
		{"\x9b\xff\ufffd", "\\x9b\\xff\ufffd", "\\x9b\\xff\ufffd"},
	} {
		if got := safetext.Line(c.in); got != c.line {
			t.Errorf("Line(%q) = %q, want %q", c.in, got, c.line)
		}
		if got := safetext.Block(c.in); got != c.block {
			t.Errorf("Block(%q) = %q, want %q", c.in, got, c.block)
		}
	}
}

func FuzzWriterMatchesBlockHoweverItIsSplit(f *testing.F) {
	f.Add("é指👍\u009b\x1b\xf0\x9f", uint8(0))
	f.Add("\xe2\x80\xae\xe2\x80a\n", uint8(1))
	f.Fuzz(func(t *testing.T, text string, step uint8) {
		var out strings.Builder
		w := safetext.NewWriter(&out)
		for rest := text; rest != ""; {
			n := min(int(step)+1, len(rest))
			if _, err := w.Write([]byte(rest[:n])); err != nil {
				t.Fatal(err)
			}
			rest = rest[n:]
		}
		if err := w.Flush(); err != nil || out.String() != safetext.Block(text) {
			t.Errorf("wrote %q (%v), want %q", out.String(), err, safetext.Block(text))
		}
		if line := safetext.Line(text); !utf8.ValidString(line) || strings.ContainsFunc(line, unicode.IsControl) {
			t.Errorf("Line(%q) = %q", text, line)
		}
	})
}
