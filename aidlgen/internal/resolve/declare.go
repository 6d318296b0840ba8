package resolve

import (
	"slices"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// A symbol is a declared type and the scope that it opens.
type symbol struct {
	*schema.Decl
	syntax      *syntax.Decl
	file        *file
	parent      *symbol
	nested      []*symbol
	annotations annotations
	constants   map[string]*constant
	fromSDK     bool
}

func (r *resolver) declareFile(f *file) {
	for _, imported := range slices.Backward(f.Imports) { // the first of two imports wins
		f.imports[lastPart(imported.Text)] = imported.Text
	}
	bodies := 0
	for _, d := range f.Decls {
		if !d.Bodyless {
			if bodies++; bodies > 1 {
				r.errs.Add(d.Name.Pos, "a file may have only one top-level declaration with a body").
					Fix("move it to %s.aidl, or nest it in the first", d.Name.Text)
			}
		}
		f.tops = append(f.tops, r.declare(f, nil, d))
	}
}

// declare records all that other types may ask about d before its members are checked.
func (r *resolver) declare(f *file, parent *symbol, d *syntax.Decl) *symbol {
	s := &symbol{syntax: d, file: f, parent: parent, constants: map[string]*constant{}}
	s.annotations = r.annotations(d.Annotations, placeOf(d))
	s.Decl = &schema.Decl{
		Kind: d.Kind, Name: qualify(f.Package.Text, d.Name.Text), Package: f.Package.Text, Bodyless: d.Bodyless,
		Params: texts(d.Params), Source: source(d.Head, s.annotations),
		Sensitive: s.annotations.has("SensitiveData"), FixedSize: s.annotations.has("FixedSize"),
	}
	if parent != nil {
		s.Name, s.Parent = parent.Name+"."+d.Name.Text, parent.Decl
		parent.Nested, parent.nested = append(parent.Nested, s.Decl), append(parent.nested, s)
	}
	r.checkDeclName(s)
	r.register(s)

	switch d.Kind {
	case schema.Interface:
		s.Descriptor = s.annotations.text("Descriptor", "value", s.Name)
	case schema.Enum:
		s.Backing = schema.Kind(s.annotations.text("Backing", "type", string(schema.Byte)))
		if _, ok := integerWidth[s.Backing]; !ok {
			r.errs.Add(d.Name.Pos, "an enum is backed by byte, int or long, not %q", s.Backing)
			s.Backing = schema.Long
		}
	case schema.Union:
		r.declareTag(s)
	}
	r.declareConstants(s)
	for _, nested := range d.Nested {
		r.declare(f, s, nested)
	}
	return s
}

// declareTag gives a union the enum that names its fields.
func (r *resolver) declareTag(union *symbol) {
	tag := &syntax.Decl{Kind: schema.Enum, Head: syntax.Head{Name: syntax.Name{Pos: union.syntax.Name.Pos, Text: "Tag"}}}
	seen := map[string]bool{}
	for _, field := range union.syntax.Fields {
		if !seen[field.Name.Text] { // a repeat is reported as a field
			tag.Members = append(tag.Members, &syntax.Variable{Head: syntax.Head{Name: field.Name}})
		}
		seen[field.Name.Text] = true
	}
	if s := r.declare(union.file, union, tag); !union.FixedSize {
		s.Backing = schema.Int
	}
}

func (r *resolver) checkDeclName(s *symbol) {
	name := s.syntax.Name
	_, builtin := builtins[name.Text]
	switch {
	case strings.Contains(name.Text, ".") && (!s.Bodyless || s.Kind != schema.Parcelable):
		r.errs.Add(name.Pos, "only a parcelable without a body may have a dotted name").
			Fix("put the package in a package line, and nest inner types")
	case builtin && !s.Bodyless:
		r.errs.Add(name.Pos, "%s is the name of a built-in type", name.Text)
	case s.parent == nil:
	case s.Bodyless:
		r.errs.Add(name.Pos, "a type without a body cannot be nested").Fix("declare it at the top of a file")
	case name.Text == s.parent.syntax.Name.Text && name.Pos != s.parent.syntax.Name.Pos:
		r.errs.Add(name.Pos, "nested type %s has the name of its parent", name.Text)
	}
	params := r.newNames("type parameter")
	for _, param := range s.syntax.Params {
		params.add(param)
	}
}

// register makes s findable. Different files may declare one type, as long as only one gives it a body.
func (r *resolver) register(s *symbol) {
	first := r.types[s.Name]
	switch {
	case first == nil:
	case first.file == s.file || first.Kind != s.Kind || !first.Bodyless && !s.Bodyless:
		if s.parent == nil || r.types[s.parent.Name] == s.parent { // a repeated parent is reported once
			r.errs.Add(s.syntax.Name.Pos, "%s is already defined at %s", s.Name, first.syntax.Name.Pos)
		}
		return
	case s.Bodyless:
		return
	}
	r.types[s.Name] = s
}

func source(head syntax.Head, a annotations) schema.Source {
	pos := head.Name.Pos
	return schema.Source{File: pos.File.Path, Line: pos.Line, Column: pos.Column, Doc: head.Doc, Annotations: a.canonical()}
}

// names reports a name that is used twice in one scope.
type names struct {
	r     *resolver
	what  string
	first map[string]syntax.Name
}

func (r *resolver) newNames(what string) names {
	return names{r: r, what: what, first: map[string]syntax.Name{}}
}

func (n names) add(name syntax.Name) bool {
	first, repeated := n.first[name.Text]
	if repeated {
		n.r.errs.Add(name.Pos, "%s %s is already declared on line %d", n.what, name.Text, first.Pos.Line).Fix("rename one of them")
	} else {
		n.first[name.Text] = name
	}
	return !repeated
}
