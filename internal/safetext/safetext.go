// Package safetext makes text from a peer harmless on a terminal.
package safetext

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line returns s with everything that could drive a terminal or reorder the
// text spelled as a Go escape. The result has no newline and no tab.
func Line(s string) string { return escape(s, "") }

// Block is Line for text of several lines: it keeps newlines and tabs.
func Block(s string) string { return escape(s, "\n\t") }

func escape(s, keep string) string {
	var out strings.Builder
	out.Grow(len(s))
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		s = s[size:]
		if invalid := r == utf8.RuneError && size == 1; invalid || harmful(r) && !strings.ContainsRune(keep, r) {
			quoted := strconv.QuoteToASCII(char)
			char = quoted[1 : len(quoted)-1]
		}
		out.WriteString(char)
	}
	return out.String()
}

func harmful(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}
