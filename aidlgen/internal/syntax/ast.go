// Package syntax scans and parses AIDL. It knows nothing of what names mean.
package syntax

import (
	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/internal/schema"
)

// A File is one parsed source file.
type File struct {
	Package Name // empty if there is no package line
	Imports []Name
	Decls   []*Decl
}

// A Name is an identifier, or several joined by dots.
type Name struct {
	Pos  diag.Pos
	Text string
}

// Head is what declarations and their members all have.
type Head struct {
	Doc         string
	Annotations []*Annotation
	Name        Name
}

// A Decl declares a type.
type Decl struct {
	Head
	Kind     schema.Kind
	Oneway   bool
	Bodyless bool
	Params   []Name
	Members  []*Variable // of an enum; they have no type
	Consts   []*Variable
	Fields   []*Variable
	Methods  []*Method
	Nested   []*Decl
}

// A Variable is a constant, a field or an enum member.
type Variable struct {
	Head
	Type  *Type
	Value *Expr // nil if none is given
}

// A Method belongs to an interface.
type Method struct {
	Head
	Oneway bool
	Result *Type
	Args   []*Arg
	ID     *Token // nil if none is given
}

// An Arg is an argument of a method.
type Arg struct {
	Head
	Direction schema.Direction // empty if none is given
	Type      *Type
}

// A Type is a type as written. Its annotations are in the Head of what it belongs to.
type Type struct {
	Name       Name
	Args       []*Type
	Dimensions []*Expr // nil stands for "[]"
}

// An Annotation is "@Name(params)".
type Annotation struct {
	Name   Name
	Params []Param
}

// A Param is one argument of an annotation.
type Param struct {
	Name  Name
	Value *Expr
}

// An Expr is a constant expression. Its token is a literal, a whole dotted name, an operator with one or two
// operands, or the "{" of an array.
type Expr struct {
	Token
	Operands []*Expr
}
