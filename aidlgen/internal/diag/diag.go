// Package diag collects the compiler's errors and shows each with its line and a caret.
package diag

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// MaxErrors is how many errors one run reports.
const MaxErrors = 50

// excerptWidth is how many bytes of a long line are shown on either side of the caret.
const excerptWidth = 100

// A File is the decoded text of one source file.
type File struct {
	Path string
	Text string
}

// A Pos is a place in a file. Lines and columns count from 1, and columns count characters.
type Pos struct {
	File         *File
	Offset       int
	Line, Column int
}

func (p Pos) String() string {
	return fmt.Sprintf("%s:%d:%d", Printable(p.File.Path), p.Line, p.Column)
}

// excerpt returns the line at p and, under it, a caret.
func (p Pos) excerpt() string {
	text := p.File.Text
	before := text[max(0, p.Offset-excerptWidth):p.Offset]
	before = Printable(before[strings.LastIndexByte(before, '\n')+1:])
	after, _, _ := strings.Cut(text[p.Offset:min(len(text), p.Offset+excerptWidth)], "\n")
	padding := strings.Map(func(r rune) rune {
		if r == '\t' {
			return r
		}
		return ' '
	}, before)
	return "    " + before + Printable(after) + "\n    " + padding + "^"
}

// Printable replaces whatever in text could drive a terminal, one character for one.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\t' || unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

// A Fault is one error in a source file.
type Fault struct {
	Pos     Pos
	Message string
	fix     string
}

// Fix adds the way to put the fault right.
func (e *Fault) Fix(format string, args ...any) { e.fix = fmt.Sprintf(format, args...) }

func (e *Fault) String() string {
	text := fmt.Sprintf("%s: %s\n%s", e.Pos, Printable(e.Message), e.Pos.excerpt())
	if e.fix != "" {
		text += "\n    fix: " + Printable(e.fix)
	}
	return text
}

// A List gathers errors. The zero value is empty.
type List struct {
	Faults  []*Fault
	dropped int
}

// Add records an error.
func (l *List) Add(pos Pos, format string, args ...any) *Fault {
	if l.Full() {
		l.dropped++
		return &Fault{}
	}
	e := &Fault{Pos: pos, Message: fmt.Sprintf(format, args...)}
	l.Faults = append(l.Faults, e)
	return e
}

// Full reports whether further errors are only counted.
func (l *List) Full() bool { return len(l.Faults) >= MaxErrors }

// Count returns how many errors were added.
func (l *List) Count() int { return len(l.Faults) + l.dropped }

// Err returns the list, in source order, or nil if it is empty.
func (l *List) Err() error {
	if len(l.Faults) == 0 {
		return nil
	}
	slices.SortStableFunc(l.Faults, func(a, b *Fault) int {
		return cmp.Or(cmp.Compare(a.Pos.File.Path, b.Pos.File.Path), cmp.Compare(a.Pos.Offset, b.Pos.Offset))
	})
	return l
}

func (l *List) Error() string {
	lines := make([]string, len(l.Faults))
	for i, e := range l.Faults {
		lines[i] = e.String()
	}
	if l.dropped > 0 {
		lines = append(lines, fmt.Sprintf("more errors follow; only %d are shown", MaxErrors))
	}
	return strings.Join(lines, "\n")
}
