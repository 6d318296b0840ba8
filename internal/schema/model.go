// Package schema describes AIDL types after their names are resolved and their constants folded. The compiler
// builds this model, generated code carries it as JSON, and tools use it to print and call any service.
package schema

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Kind says what a declaration or a type is. Where AIDL has a word for it, the value is that word.
type Kind string

// The kinds of declaration.
const (
	Interface  Kind = "interface"
	Parcelable Kind = "parcelable"
	Union      Kind = "union"
	Enum       Kind = "enum"
)

// The kinds of type.
const (
	Void                 Kind = "void"
	Boolean              Kind = "boolean"
	Byte                 Kind = "byte"
	Char                 Kind = "char"
	Int                  Kind = "int"
	Long                 Kind = "long"
	Float                Kind = "float"
	Double               Kind = "double"
	String               Kind = "String"
	CharSequence         Kind = "CharSequence"
	Binder               Kind = "IBinder"
	FileDescriptor       Kind = "FileDescriptor"
	ParcelFileDescriptor Kind = "ParcelFileDescriptor"
	Holder               Kind = "ParcelableHolder"
	List                 Kind = "List"
	Map                  Kind = "Map"
	Array                Kind = "array"
	FixedArray           Kind = "fixed"
	Dynamic              Kind = "dynamic" // an element of a raw List or Map
	Named                Kind = "named"   // a declared type
)

// The unstructured parcelables whose layout is known.
const (
	BundleName            = "android.os.Bundle"
	PersistableBundleName = "android.os.PersistableBundle"
)

// The methods that an interface has if it is built with a version, and with a hash.
var (
	GetVersion = &Method{Name: "getInterfaceVersion", Code: 0xffffff, Result: &Type{Kind: Int}}
	GetHash    = &Method{Name: "getInterfaceHash", Code: 0xfffffe, Result: &Type{Kind: String}}
)

// Source is what only the compiler knows about a declaration or a member.
type Source struct {
	File         string
	Line, Column int
	Doc          string
	Annotations  []string // in canonical form, sorted, without @nullable
}

// A Decl is a declared type.
type Decl struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name"` // fully qualified
	// Bodyless marks "parcelable X;" and "interface X;", about which AIDL knows only the name.
	Bodyless   bool     `json:"bodyless,omitzero"`
	Params     []string `json:"params,omitzero"`
	Descriptor string   `json:"descriptor,omitzero"`
	Version    int32    `json:"version,omitzero"`
	Hash       string   `json:"hash,omitzero"`
	Sensitive  bool     `json:"sensitive,omitzero"`
	FixedSize  bool     `json:"fixedSize,omitzero"`
	Backing    Kind     `json:"backing,omitzero"`

	Members []Member  `json:"members,omitzero"`
	Consts  []*Const  `json:"consts,omitzero"`
	Fields  []*Field  `json:"fields,omitzero"`
	Methods []*Method `json:"methods,omitzero"`

	Source  `json:"-"`
	Package string  `json:"-"`
	Parent  *Decl   `json:"-"`
	Nested  []*Decl `json:"-"`
}

// A Member is one name in an enum.
type Member struct {
	Name   string `json:"name"`
	Value  int64  `json:"value"`
	Source `json:"-"`
}

// A Const is a named constant.
type Const struct {
	Name   string `json:"name"`
	Type   Kind   `json:"type"`
	Value  Value  `json:"value"`
	Source `json:"-"`
}

// A Field belongs to a parcelable or a union.
type Field struct {
	Name    string `json:"name"`
	Type    *Type  `json:"type"`
	Default *Value `json:"default,omitzero"`
	Source  `json:"-"`
}

// A Method belongs to an interface.
type Method struct {
	Name       string      `json:"name"`
	Code       uint32      `json:"code"` // on the wire: its id plus one
	Oneway     bool        `json:"oneway,omitzero"`
	Args       []*Arg      `json:"args,omitzero"`
	Result     *Type       `json:"result"`
	Permission *Permission `json:"permission,omitzero"`
	Source     `json:"-"`
}

// Permission is what @EnforcePermission asks of a caller: all the names, or any one of them.
type Permission struct {
	Names []string `json:"names"`
	AnyOf bool     `json:"anyOf,omitzero"`
}

// Direction says whether an argument travels in the request, the reply or both.
type Direction string

// The directions.
const (
	In    Direction = "in"
	Out   Direction = "out"
	InOut Direction = "inout"
)

// An Arg is an argument of a method.
type Arg struct {
	Name      string    `json:"name"`
	Direction Direction `json:"direction"`
	Type      *Type     `json:"type"`
	Source    `json:"-"`
}

// A Type is one use of a type.
type Type struct {
	Kind     Kind     `json:"kind"`
	Name     string   `json:"name,omitzero"`   // of a Named type
	Labels   []string `json:"labels,omitzero"` // its type arguments, which do not affect the layout
	Elem     *Type    `json:"elem,omitzero"`   // of an Array, FixedArray, List or Map
	Len      int      `json:"len,omitzero"`    // of a FixedArray
	Nullable bool     `json:"nullable,omitzero"`
	Decl     *Decl    `json:"-"`
}

// A Value is a constant, read according to its type. Booleans and chars use Int, and an enum has its member's
// name in Text besides.
type Value struct {
	Int   int64   `json:"int,omitzero"`
	Float float64 `json:"float,omitzero"`
	Text  string  `json:"text,omitzero"`
	Elems []Value `json:"elems,omitzero"`
}

// LocalName is the name within the package, such as "Outer.Inner".
func (d *Decl) LocalName() string { return strings.TrimPrefix(d.Name, d.Package+".") }

// IsBundle reports whether d is Bundle or PersistableBundle, which travel as maps of dynamic values.
func (d *Decl) IsBundle() bool {
	return d.Bodyless && (d.Name == BundleName || d.Name == PersistableBundleName)
}

// Top returns the outermost declaration around d, or d itself.
func (d *Decl) Top() *Decl {
	for d.Parent != nil {
		d = d.Parent
	}
	return d
}

// Tree yields d and all that is nested in it, outer before inner.
func (d *Decl) Tree() iter.Seq[*Decl] {
	return func(yield func(*Decl) bool) { d.walk(yield) }
}

func (d *Decl) walk(yield func(*Decl) bool) bool {
	if !yield(d) {
		return false
	}
	for _, nested := range d.Nested {
		if !nested.walk(yield) {
			return false
		}
	}
	return true
}

// Callable returns an interface's own methods, then those that its version and hash add.
func (d *Decl) Callable() []*Method {
	methods := slices.Clone(d.Methods)
	if d.Version != 0 {
		methods = append(methods, GetVersion)
	}
	if d.Hash != "" {
		methods = append(methods, GetHash)
	}
	return methods
}

// Types returns the types of d's fields, arguments and results.
func (d *Decl) Types() []*Type {
	var types []*Type
	for _, f := range d.Fields {
		types = append(types, f.Type)
	}
	for _, m := range d.Methods {
		for _, a := range m.Args {
			types = append(types, a.Type)
		}
		types = append(types, m.Result)
	}
	return types
}

// Uses returns, once each, the declarations that d's members name.
func (d *Decl) Uses() []*Decl {
	var used []*Decl
	seen := map[*Decl]bool{d: true, nil: true}
	for _, t := range d.Types() {
		if decl := t.Innermost().Decl; !seen[decl] {
			seen[decl] = true
			used = append(used, decl)
		}
	}
	return used
}

// Innermost returns what is left of t without its arrays, lists and maps.
func (t *Type) Innermost() *Type {
	for t.Elem != nil {
		t = t.Elem
	}
	return t
}

// Is reports whether t names a declaration of the given kind.
func (t *Type) Is(kind Kind) bool { return t.Decl != nil && t.Decl.Kind == kind }

// IsStructured reports whether t names a union or a parcelable with a body.
func (t *Type) IsStructured() bool { return t.Is(Union) || t.Is(Parcelable) && !t.Decl.Bodyless }

// IsPrimitive reports whether t is a boolean, a char or a number.
func (t *Type) IsPrimitive() bool {
	switch t.Kind {
	case Boolean, Byte, Char, Int, Long, Float, Double:
		return true
	}
	return false
}

// IsArray reports whether t is an array, fixed or not.
func (t *Type) IsArray() bool { return t.Kind == Array || t.Kind == FixedArray }

// IsBytes reports whether t is an array of bytes, which travels as one binary value.
func (t *Type) IsBytes() bool { return t.IsArray() && t.Elem.Kind == Byte }

// String returns t as AIDL spells it, without annotations.
func (t *Type) String() string {
	switch t.Kind {
	case Array, FixedArray:
		dimensions := ""
		for ; t.IsArray(); t = t.Elem {
			if t.Kind == Array {
				dimensions += "[]"
			} else {
				dimensions += fmt.Sprintf("[%d]", t.Len)
			}
		}
		return t.String() + dimensions
	case List, Map:
		if t.Elem.Kind == Dynamic {
			return string(t.Kind)
		}
		if t.Kind == Map {
			return "Map<String, " + t.Elem.String() + ">"
		}
		return "List<" + t.Elem.String() + ">"
	case Named:
		return t.Name + angled(t.Labels)
	}
	return string(t.Kind)
}

func angled(names []string) string {
	if len(names) == 0 {
		return ""
	}
	return "<" + strings.Join(names, ", ") + ">"
}
