package gogen

import (
	"cmp"
	"regexp"
	"strings"
	"unicode"
)

// directive matches what Go's tools act on, or warn about, even after "// ".
var directive = regexp.MustCompile(`^\s*(\+build|go:)`)

// doc writes the source's comment, or else otherwise, so that no part of it can be anything but a comment.
func (f *file) doc(text, otherwise string) {
	for line := range strings.Lines(cmp.Or(text, otherwise)) {
		line = strings.TrimRightFunc(strings.Map(plain, line), unicode.IsSpace)
		if reason, ok := strings.CutPrefix(strings.TrimSpace(line), "@deprecated"); ok {
			f.line("//")
			line = "Deprecated:" + reason
			if reason == "" {
				line += " do not use."
			}
		}
		for _, piece := range pieces(line, width) {
			if directive.MatchString(piece) {
				piece = `"` + strings.TrimSpace(piece) + `"`
			}
			f.line("// %s", piece)
		}
	}
}

// plain drops what Go refuses in a source file, such as a byte-order mark, and what could disguise code.
func plain(r rune) rune {
	switch {
	case r != '\t' && unicode.IsSpace(r):
		return ' '
	case r == '\t' || unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r):
		return r
	}
	return -1
}
