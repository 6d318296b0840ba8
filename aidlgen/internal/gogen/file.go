package gogen

import (
	"bytes"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

const (
	binderPath = "github.com/gobinder/gobinder/binder"
	boundPath  = binderPath + "/aidl/bound"
)

// fixedImports are the packages that generated code imports under their own names.
var fixedImports = map[string]string{
	"aidl": binderPath + "/aidl", "binder": binderPath, "context": "context", "math": "math", "os": "os", "strconv": "strconv",
}

// localNames are the variables of generated functions. No import may take these names.
const localNames = "ctx data dst reply err result code impl opts object fields tag ok key elem i j k p s u v x"

// A file is the Go file for one top-level declaration.
type file struct {
	*layout
	pkg  *goPackage
	top  *schema.Decl
	path string

	body    bytes.Buffer
	imports map[string]string // names by import path
	taken   scope             // what a new import may not be called
	locals  scope             // the variables in scope, in the function being written
}

// render returns the file's text, not yet formatted.
func (f *file) render() []byte {
	f.imports, f.taken = map[string]string{}, setOf(localNames)
	maps.Copy(f.taken, f.pkg.declared)
	for d := range f.top.Tree() {
		for _, m := range d.Methods {
			for _, name := range argNames(m) {
				f.taken[name] = true
			}
		}
	}
	if f.definer(f.top) == f.pkg {
		for d := range f.top.Tree() {
			f.decl(d)
		}
	} else {
		f.aliases()
	}

	var out bytes.Buffer
	fmt.Fprintf(&out, "%s\npackage %s\n\nimport (\n", f.Out.Header(f.path, f.top.Name), f.pkg.name)
	for _, standard := range []bool{true, false} {
		for _, importPath := range slices.Sorted(maps.Keys(f.imports)) {
			name := f.imports[importPath]
			if standard != (name == importPath) {
				continue
			}
			// Only of a few packages is it known that the path ends in the name.
			known := importPath == "time" || importPath == boundPath || fixedImports[name] == importPath
			if !known || name != path.Base(importPath) {
				out.WriteString(name + " ")
			}
			out.WriteString(strconv.Quote(importPath) + "\n")
		}
		out.WriteString("\n")
	}
	out.WriteString(")\n\n")
	out.Write(f.body.Bytes())
	f.body = bytes.Buffer{}
	return out.Bytes()
}

func (f *file) decl(d *schema.Decl) {
	switch d.Kind {
	case schema.Interface:
		f.iface(d)
	case schema.Parcelable:
		f.parcelable(d)
	case schema.Union:
		f.union(d)
	case schema.Enum:
		f.enum(d)
	}
}

func (f *file) line(format string, args ...any) {
	fmt.Fprintf(&f.body, format, args...)
	f.body.WriteByte('\n')
}

// when writes an if statement around one other.
func (f *file) when(condition, statement string) { f.line("if %s {\n%s\n}", condition, statement) }

// use imports the package of a name such as "binder.Parcel", and returns the name.
func (f *file) use(qualified string) string {
	name, _, _ := strings.Cut(qualified, ".")
	f.imports[fixedImports[name]] = name
	return qualified
}

// name returns how this file refers to s.
func (f *file) name(s symbol) string {
	p := f.definer(s.decl)
	if p == f.pkg {
		return p.symbols[s]
	}
	return f.qualify(GoType{p.importPath, p.symbols[s]})
}

// qualify imports the package of t under the shortest free ending of its path.
func (f *file) qualify(t GoType) string {
	if t.ImportPath == "" || t.ImportPath == f.pkg.importPath {
		return t.Name
	}
	if name := path.Base(t.ImportPath); fixedImports[name] == t.ImportPath {
		return f.use(name + "." + t.Name)
	}
	if f.imports[t.ImportPath] == "" {
		var candidates []string
		ending := ""
		for rest := t.ImportPath; rest != "." && rest != "/"; rest = path.Dir(rest) {
			ending = path.Base(rest) + ending
			candidates = append(candidates, PackageName(ending))
		}
		f.imports[t.ImportPath] = f.taken.take(candidates...)
	}
	return f.imports[t.ImportPath] + "." + t.Name
}

// local returns a new variable, which lasts until release is called. Its name is one that no import can have.
func (f *file) local(candidates ...string) (name string, release func()) {
	last := candidates[len(candidates)-1]
	name = f.locals.take(append(candidates, last+"Local")...)
	return name, func() { delete(f.locals, name) }
}

// describe writes the method that gives d's share of a schema.
func (f *file) describe(d *schema.Decl, receiver string) {
	var uses []string
	for _, used := range d.Uses() {
		switch {
		case used.Bodyless:
		case used.Kind == schema.Interface:
			uses = append(uses, f.name(symbol{decl: used, role: roleProxy})+"{}")
		case used.Kind == schema.Enum:
			uses = append(uses, f.name(typeOf(used))+"(0)")
		default:
			uses = append(uses, "(*"+f.name(typeOf(used))+")(nil)")
		}
	}
	args := append([]string{quote(d.Name), schemaLiteral(d.Fragment())}, uses...)
	f.line("// DescribeAIDL implements [aidl.Described].")
	f.line("func (%s) DescribeAIDL() %s {", receiver, f.use("aidl.Declaration"))
	f.line("return aidl.Declare(%s)\n}\n", strings.Join(args, ",\n"))
}
