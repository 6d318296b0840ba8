package syntax

import (
	"fmt"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
)

const (
	// MaxNesting bounds declarations, type arguments, brackets and signs inside one another.
	MaxNesting = 100
	// MaxNameLength bounds a name, with all its dots, in bytes.
	MaxNameLength = 1000
)

// Parse reads one file. If it adds to errs, the result lacks the parts that could not be read.
func Parse(file *diag.File, errs *diag.List) *File {
	p := &parser{errs: errs}
	p.scanner = scanner{errs: errs, rest: file.Text, pos: diag.Pos{File: file, Line: 1, Column: 1}}
	p.advance()
	return p.file()
}

type parser struct {
	scanner scanner
	errs    *diag.List
	token   Token
	lastEnd diag.Pos // just past the previous token
	depth   int
	braces  int  // how many are open
	gaveUp  bool // an error's recovery ran into the end of the file
}

// bailout unwinds the parser to the nearest attempt, after an error is recorded.
type bailout struct{}

func (p *parser) advance() {
	switch {
	case p.at("{"):
		p.braces++
	case p.at("}"):
		p.braces--
	}
	p.lastEnd = p.scanner.pos
	p.token = p.scanner.next()
}

// at reports whether the current token is the given keyword or symbol.
func (p *parser) at(text string) bool {
	return (p.token.Kind == Symbol || p.token.Kind == Keyword) && p.token.Text == text
}

func (p *parser) accept(text string) bool {
	if !p.at(text) {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(text string) {
	if !p.accept(text) {
		p.unexpected("'"+text+"'", "")
	}
}

// endStatement takes a semicolon. One that is missing at the end of a line is reported there, and costs no more.
func (p *parser) endStatement() {
	switch {
	case p.accept(";"):
	case p.token.Kind != Illegal && (p.at("}") || p.token.Pos.Line > p.lastEnd.Line):
		p.errs.Add(p.lastEnd, "expected ';'").Fix("add ; here")
	case p.token.Text == "throws":
		p.unexpected("';'", "remove the throws clause: any method can fail")
	default:
		p.unexpected("';'", "")
	}
}

func (p *parser) unexpected(wanted, fix string) {
	found := "'" + p.token.Text[:min(len(p.token.Text), 40)] + "'"
	switch p.token.Kind {
	case Illegal:
		panic(bailout{})
	case EOF:
		if p.gaveUp {
			panic(bailout{})
		}
		found = "the end of the file"
	case StringLiteral:
		found = "a string"
	}
	p.fail(p.token.Pos, fmt.Sprintf("expected %s, found %s", wanted, found), fix)
}

func (p *parser) fail(pos diag.Pos, message, fix string) {
	p.errs.Add(pos, "%s", message).Fix("%s", fix)
	panic(bailout{})
}

// attempt runs one rule. If that fails, it skips to the end of the statement or block, so that the next is read.
func (p *parser) attempt(rule func()) {
	depth, braces, start := p.depth, p.braces, p.token.Pos.Offset
	defer func() {
		switch r := recover(); r.(type) {
		case nil:
		case bailout:
			p.depth = depth
			p.synchronise(braces, start)
		default:
			panic(r)
		}
	}()
	rule()
}

func (p *parser) synchronise(braces, start int) {
	for p.token.Kind != EOF {
		closesOuterBlock := p.at("}") && p.braces <= braces
		if closesOuterBlock && p.token.Pos.Offset > start && braces > 0 {
			return
		}
		last := p.at(";") || p.at("}")
		p.advance()
		if last && p.braces <= braces && !p.at(";") {
			return
		}
	}
	p.gaveUp = true
}

// nest counts one level, until the function that it returns is called.
func (p *parser) nest() func() {
	if p.depth++; p.depth > MaxNesting {
		p.fail(p.token.Pos, fmt.Sprintf("nested more than %d deep", MaxNesting), "")
	}
	return func() { p.depth-- }
}

func (p *parser) ident() Name {
	switch {
	case p.token.Kind == Keyword:
		p.unexpected("a name", "choose another name: "+p.token.Text+" is a reserved word")
	case p.at("*"):
		p.unexpected("a name", "import each type by its name")
	case p.token.Kind != Ident:
		p.unexpected("a name", "")
	}
	name := Name{Pos: p.token.Pos, Text: p.token.Text}
	p.advance()
	return p.bounded(name)
}

func (p *parser) dottedName() Name {
	name := p.ident()
	parts := []string{name.Text}
	for p.accept(".") {
		parts = append(parts, p.ident().Text)
	}
	name.Text = strings.Join(parts, ".")
	return p.bounded(name)
}

func (p *parser) bounded(name Name) Name {
	if len(name.Text) > MaxNameLength {
		p.fail(name.Pos, fmt.Sprintf("name is longer than %d characters", MaxNameLength), "")
	}
	return name
}

// commaList reads one or more items with commas between them.
func commaList[T any](p *parser, item func() T) []T {
	items := []T{item()}
	for p.accept(",") {
		items = append(items, item())
	}
	return items
}
