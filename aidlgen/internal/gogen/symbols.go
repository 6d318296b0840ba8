package gogen

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// A role is one of the package-level names that a declaration gives rise to. On a clash, the lower role wins.
type role int

const (
	roleType role = iota
	roleNestedType
	roleProxy
	roleUnimplemented
	roleNew
	roleNewProxy
	roleNewStub
	roleUnionOf
	roleDescriptor
	roleConstant
)

// aliasKeyword returns the kind of declaration that makes a second name for the role.
func (r role) aliasKeyword() string {
	switch {
	case r <= roleUnimplemented:
		return "type"
	case r <= roleUnionOf:
		return "var"
	}
	return "const"
}

// A symbol is one exported package-level name.
type symbol struct {
	decl   *schema.Decl
	role   role
	member string // of roleConstant and roleUnionOf
}

func typeOf(d *schema.Decl) symbol {
	if d.Parent != nil {
		return symbol{decl: d, role: roleNestedType}
	}
	return symbol{decl: d, role: roleType}
}

func symbolsOf(d *schema.Decl) []symbol {
	symbols := []symbol{typeOf(d)}
	switch d.Kind {
	case schema.Interface:
		for _, r := range []role{roleProxy, roleUnimplemented, roleNewProxy, roleNewStub, roleDescriptor} {
			symbols = append(symbols, symbol{decl: d, role: r})
		}
	case schema.Parcelable:
		symbols = append(symbols, symbol{decl: d, role: roleNew})
	case schema.Union:
		for _, f := range d.Fields {
			symbols = append(symbols, symbol{d, roleUnionOf, f.Name})
		}
	}
	for _, m := range d.Members {
		symbols = append(symbols, symbol{d, roleConstant, m.Name})
	}
	for _, c := range d.Consts {
		symbols = append(symbols, symbol{d, roleConstant, c.Name})
	}
	return symbols
}

// A symbolTable names all that one Go package exports.
type symbolTable map[symbol]string

// add names what the top-level declarations give rise to. On a clash within a role, the earlier wins.
func (t symbolTable) add(tops []*schema.Decl, taken scope) {
	var symbols []symbol
	seen := map[string]bool{}
	for _, top := range tops {
		// A name that two types want goes to neither, so nobody can get one of them while meaning the other.
		name := exported(top.LocalName())
		taken[name], seen[name] = taken[name] || seen[name], true
		for d := range top.Tree() {
			symbols = append(symbols, symbolsOf(d)...)
		}
	}
	slices.SortStableFunc(symbols, func(a, b symbol) int { return cmp.Compare(a.role, b.role) })
	for _, s := range symbols {
		t[s] = taken.take(t.candidates(s)...)
	}
}

// candidates returns the name that Go's style asks for, then what to use on a clash.
func (t symbolTable) candidates(s symbol) []string {
	own := s.decl.Name[strings.LastIndexByte(s.decl.Name, '.')+1:]
	joined := func(parts ...string) []string { return []string{strings.Join(parts, ""), strings.Join(parts, "_")} }
	switch typeName := t[typeOf(s.decl)]; s.role {
	case roleType:
		names := []string{exported(own)}
		for _, part := range slices.Backward(strings.Split(s.decl.Package, ".")) {
			names = append(names, exported(camel(part)+names[len(names)-1]))
		}
		return names
	case roleNestedType:
		return joined(t[typeOf(s.decl.Parent)], exported(own))
	case roleProxy:
		return joined(typeName, "Proxy")
	case roleUnimplemented:
		return joined("Unimplemented", typeName)
	case roleNew:
		return joined("New", typeName)
	case roleNewProxy:
		return joined("New", t[symbol{decl: s.decl, role: roleProxy}])
	case roleNewStub:
		return joined("New"+typeName, "Stub")
	case roleDescriptor:
		return joined(typeName, "Descriptor")
	case roleUnionOf:
		return []string{typeName + "Of" + camel(s.member), typeName + "_Of_" + s.member}
	default:
		return []string{typeName + camel(s.member), typeName + "_" + s.member}
	}
}

// A methodOf is one method of one interface. All interfaces share the methods for the version and the hash.
type methodOf struct {
	decl   *schema.Decl
	method *schema.Method
}

// nameCodes names the constants for transaction codes. Users write code of their own in the same packages, and
// these names give way to theirs, and to any argument that would hide them.
func (l *layout) nameCodes(files []*file) {
	replaced := map[string]bool{}
	for _, f := range files {
		replaced[f.path] = true
	}
	for _, p := range l.generated {
		p.declared = l.Out.Declared(p.dir, replaced)
		p.codes = map[methodOf]string{}
	}
	for _, f := range files {
		for d := range f.top.Tree() {
			for _, m := range d.Callable() {
				args, name := argNames(m), ""
				for name == "" || slices.Contains(args, name) {
					name = f.pkg.declared.take("codeOf" + f.pkg.symbols[typeOf(d)] + camel(m.Name))
				}
				f.pkg.codes[methodOf{d, m}] = name
			}
		}
	}
}
