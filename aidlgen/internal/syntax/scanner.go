package syntax

import (
	"strings"
	"unicode/utf8"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
)

// TokenKind classifies a token.
type TokenKind int

// The kinds of token.
const (
	EOF TokenKind = iota
	Ident
	Keyword
	Number
	CharLiteral
	StringLiteral
	Symbol
	Illegal // already reported
)

// A Token is one word, literal or symbol. The text of a char or a string is without its quotes.
type Token struct {
	Kind TokenKind
	Text string
	Pos  diag.Pos
}

var keywords = map[string]bool{
	"package": true, "import": true, "interface": true, "parcelable": true, "enum": true, "union": true,
	"const": true, "oneway": true, "in": true, "out": true, "inout": true, "true": true, "false": true,
}

type scanner struct {
	errs *diag.List
	rest string   // the text not yet scanned
	pos  diag.Pos // where it starts
	doc  []string // the comments that document the latest token
}

// take consumes n bytes and returns them.
func (s *scanner) take(n int) string {
	text := s.rest[:n]
	s.rest = s.rest[n:]
	s.pos.Offset += n
	lastLine := text
	if i := strings.LastIndexByte(text, '\n'); i >= 0 {
		s.pos.Line += strings.Count(text, "\n")
		s.pos.Column, lastLine = 1, text[i+1:]
	}
	s.pos.Column += utf8.RuneCountInString(lastLine)
	return text
}

// through returns the length of the text up to the end of the first closer at or after start, or of all of it.
func (s *scanner) through(start int, closer string) int {
	if i := strings.Index(s.rest[start:], closer); i >= 0 {
		return start + i + len(closer)
	}
	return len(s.rest)
}

// skipBlanks passes spaces and comments. The last block comment or run of line comments documents the next token,
// unless it trails the previous one or, not being Javadoc, is set off by an empty line.
func (s *scanner) skipBlanks() {
	s.doc = nil
	previousLine := s.pos.Line
	if s.pos.Offset == 0 {
		previousLine = 0
	}
	docEnd, trailing := 0, false
	for {
		s.take(len(s.rest) - len(strings.TrimLeft(s.rest, " \t\n\r\f\v")))
		startLine := s.pos.Line
		switch {
		case strings.HasPrefix(s.rest, "//"):
			if trailing || docEnd != startLine-1 || len(s.doc) > 0 && !strings.HasPrefix(s.doc[0], "//") {
				s.doc = nil
			}
			s.doc, docEnd = append(s.doc, s.take(s.through(2, "\n"))), startLine
		case strings.HasPrefix(s.rest, "/*"):
			s.doc = []string{s.take(s.through(2, "*/"))}
			docEnd = s.pos.Line
		default:
			if len(s.doc) > 0 && (trailing && startLine > docEnd || startLine > docEnd+1 && !strings.HasPrefix(s.doc[0], "/**")) {
				s.doc = nil
			}
			return
		}
		trailing = startLine == previousLine
	}
}

func (s *scanner) next() Token {
	s.skipBlanks()
	token := Token{Pos: s.pos}
	if s.rest == "" {
		return token
	}
	switch c := s.rest[0]; {
	case isDigit(c) || c == '.' && len(s.rest) > 1 && isDigit(s.rest[1]):
		token.Kind, token.Text = Number, s.take(numberLength(s.rest))
	case isWordByte(c):
		n := 1
		for n < len(s.rest) && isWordByte(s.rest[n]) {
			n++
		}
		token.Kind, token.Text = Ident, s.take(n)
		if keywords[token.Text] {
			token.Kind = Keyword
		}
	case c == '"':
		token.Kind, token.Text = s.quoted(StringLiteral)
	case c == '\'':
		token.Kind, token.Text = s.quoted(CharLiteral)
	case strings.IndexByte("{}()[]<>,;.=@+-*/%!~&|^", c) >= 0:
		token.Kind, token.Text = Symbol, s.take(symbolLength(s.rest))
	default:
		r, size := utf8.DecodeRuneInString(s.rest)
		e := s.errs.Add(s.pos, "unexpected character %+q", s.rest[:size])
		if r >= utf8.RuneSelf {
			e.Fix("retype it: outside comments, AIDL is plain ASCII")
			size = len(s.rest) - len(strings.TrimLeftFunc(s.rest, func(r rune) bool { return r >= utf8.RuneSelf }))
		}
		token.Kind, token.Text = Illegal, s.take(size)
	}
	return token
}

func (s *scanner) quoted(kind TokenKind) (TokenKind, string) {
	start, quote := s.pos, s.rest[:1]
	if kind == CharLiteral && strings.HasPrefix(s.rest, "'''") {
		return kind, s.take(3)[1:2]
	}
	end := 1 + strings.IndexAny(s.rest[1:], quote+"\n")
	if end == 0 || s.rest[end] == '\n' {
		s.errs.Add(start, "this literal is not closed").Fix("end it with %s on the same line", quote)
		return Illegal, s.take(s.through(0, "\n"))
	}
	text := s.take(end + 1)[1:end]
	switch {
	case strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '\\' }):
		s.errs.Add(start, "a literal may hold only printable ASCII, and no backslash")
	case kind == CharLiteral && len(text) != 1:
		s.errs.Add(start, "a char literal holds exactly one character").Fix("use double quotes for a String")
	default:
		return kind, text
	}
	return Illegal, text
}

// numberLength takes in all that could belong to a number, so that a malformed one is reported whole.
func numberLength(text string) int {
	hex := strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X")
	n := 1
	for ; n < len(text); n++ {
		c := text[n]
		exponentSign := (c == '+' || c == '-') && !hex && (text[n-1] == 'e' || text[n-1] == 'E')
		if !isWordByte(c) && c != '.' && !exponentSign {
			break
		}
	}
	return n
}

func symbolLength(text string) int {
	switch text[:min(2, len(text))] {
	case "<<", ">>", "<=", ">=", "==", "!=", "&&", "||":
		return 2
	}
	return 1
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool {
	return isDigit(c) || c == '_' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}
