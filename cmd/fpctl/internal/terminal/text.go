package terminal

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Width returns how many columns s takes.
func Width(s string) (columns int) {
	for _, r := range s {
		columns += runeWidth(r)
	}
	return columns
}

func runeWidth(r rune) int {
	if unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// cut splits s after as much as fits in the columns.
func cut(s string, columns int) (fits, rest string) {
	for i, r := range s {
		if columns -= runeWidth(r); columns < 0 {
			return s[:i], s[i:]
		}
	}
	return s, ""
}

// Wrap breaks s, between words where it can, into at most maxLines lines of the given width. An
// ellipsis stands for what is left over.
func Wrap(s string, columns, maxLines int) (lines []string) {
	for s = strings.TrimSpace(s); s != ""; s = strings.TrimLeft(s[len(lines[len(lines)-1]):], " ") {
		line, rest := cut(s, columns)
		if rest != "" && len(lines) == maxLines-1 {
			line, _ = cut(s, columns-1)
			return append(lines, line+"…")
		}
		if space := strings.LastIndexByte(line, ' '); rest != "" && rest[0] != ' ' && space > 0 {
			line = line[:space]
		}
		lines = append(lines, line)
	}
	return lines
}

// Box draws a frame around lines, which have the given width at most.
func Box(lines []string, columns int) []string {
	edge := strings.Repeat("─", columns+2)
	box := []string{"╭" + edge + "╮"}
	for _, line := range lines {
		box = append(box, "│ "+line+strings.Repeat(" ", max(0, columns-Width(line)))+" │")
	}
	return append(box, "╰"+edge+"╯")
}
