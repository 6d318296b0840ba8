package schema

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// format is the version of the JSON document. Package aidl writes the same number.
const format = 1

// maxTypeDepth bounds arrays, lists and maps inside one type, as the compiler does.
const maxTypeDepth = 100

// A Schema is an interface and all the types that it reaches.
type Schema struct {
	Interface *Decl
	Types     []*Decl // the interface first
}

// Fragment returns d's share of a schema document: its own JSON and, since they have no code to carry them,
// that of the bodyless types that it uses, with commas between.
func (d *Decl) Fragment() string {
	decls := []*Decl{d}
	for _, used := range d.Uses() {
		if used.Bodyless {
			decls = append(decls, used)
		}
	}
	text, _ := json.Marshal(decls) // only NaN and infinity could fail, and AIDL can spell neither
	return string(text[1 : len(text)-1])
}

// Parse reads the document that [binder.Schema] returns. It comes from a peer, so it is checked well enough for
// the rest of this package to rely on. The names in it may still be unsafe to show on a terminal.
func Parse(text string) (*Schema, error) {
	var document struct {
		Format int             `json:"format"`
		Types  json.RawMessage `json:"types"`
	}
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		return nil, fmt.Errorf("the schema is not valid: %w", err)
	}
	if document.Format != format {
		return nil, fmt.Errorf("the schema has format %d, and this program reads format %d", document.Format, format)
	}
	s, err := link(document.Types)
	if err != nil {
		return nil, fmt.Errorf("the schema is not valid: %w", err)
	}
	return s, nil
}

func link(types json.RawMessage) (*Schema, error) {
	var decls []*Decl
	if err := json.Unmarshal(types, &decls); err != nil {
		return nil, err
	}
	s, byName := &Schema{}, map[string]*Decl{}
	for _, d := range decls {
		if err := d.validate(); err != nil {
			return nil, err
		}
		if byName[d.Name] == nil {
			byName[d.Name], s.Types = d, append(s.Types, d)
		}
	}
	if len(s.Types) == 0 || s.Types[0].Kind != Interface {
		return nil, errors.New("it does not start with an interface")
	}
	s.Interface = s.Types[0]
	for _, d := range s.Types {
		for _, t := range d.Types() {
			if err := t.link(byName); err != nil {
				return nil, fmt.Errorf("%s: %w", d.Name, err)
			}
		}
		for _, f := range d.Fields {
			if f.Default != nil && !f.Default.suits(f.Type) {
				return nil, fmt.Errorf("%s: the default of %s does not suit its type", d.Name, f.Name)
			}
		}
	}
	return s, nil
}

// validate checks all that d.Types and the codec take for granted.
func (d *Decl) validate() error {
	if d == nil {
		return errors.New("a declaration is null")
	}
	ok := d.Kind == Interface || d.Kind == Parcelable || d.Kind == Union && len(d.Fields) > 0 ||
		d.Kind == Enum && (d.Backing == Byte || d.Backing == Int || d.Backing == Long)
	for _, c := range d.Consts {
		ok = ok && c != nil && (c.Type == String || (&Type{Kind: c.Type}).IsPrimitive())
	}
	for _, f := range d.Fields {
		ok = ok && f != nil && !isVoid(f.Type)
	}
	for _, m := range d.Methods {
		if ok = ok && m != nil; ok {
			for _, a := range m.Args {
				ok = ok && a != nil && (a.Direction == In || a.Direction == Out || a.Direction == InOut)
			}
		}
	}
	if !ok {
		return fmt.Errorf("%s is malformed", d.Name)
	}
	return nil
}

func isVoid(t *Type) bool { return t != nil && t.Kind == Void }

func (t *Type) link(byName map[string]*Decl) error {
	for depth := 0; t != nil && t.Len >= 0 && depth <= maxTypeDepth; depth++ {
		switch t.Kind {
		case Array, FixedArray, List, Map:
			if t = t.Elem; !isVoid(t) {
				continue
			}
			return errors.New("a type holds void")
		case Named:
			if t.Decl = byName[t.Name]; t.Decl == nil {
				return fmt.Errorf("%s is not described", t.Name)
			}
		case Void, Boolean, Byte, Char, Int, Long, Float, Double, String, CharSequence, Binder, FileDescriptor,
			ParcelFileDescriptor, Holder, Dynamic:
		default:
			return fmt.Errorf("unknown kind of type %q", t.Kind)
		}
		if t.Elem == nil {
			return nil
		}
		break
	}
	return errors.New("a type is malformed")
}

func (v Value) suits(t *Type) bool {
	for _, elem := range v.Elems {
		if !t.IsArray() || !elem.suits(t.Elem) {
			return false
		}
	}
	if t.IsArray() {
		return t.Kind == Array || len(v.Elems) == t.Len
	}
	return t.IsPrimitive() || t.Kind == String || t.Is(Enum)
}

// Method returns the interface's method of that name, or nil.
func (s *Schema) Method(name string) *Method {
	return s.find(func(m *Method) bool { return m.Name == name })
}

// MethodByCode returns the interface's method with that transaction code, or nil.
func (s *Schema) MethodByCode(code uint32) *Method {
	return s.find(func(m *Method) bool { return m.Code == code })
}

func (s *Schema) find(matches func(*Method) bool) *Method {
	for _, m := range s.Interface.Callable() {
		if matches(m) {
			return m
		}
	}
	return nil
}

// String returns the interface and its types as AIDL, with every name in full.
func (s *Schema) String() string {
	texts := make([]string, len(s.Types))
	for i, d := range s.Types {
		texts[i] = d.String()
	}
	return strings.Join(texts, "\n")
}
