package gogen

import (
	"fmt"
	"go/token"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// A goPackage is a Go package that is generated now or was generated before.
type goPackage struct {
	importPath string
	dir, name  string
	own        []*schema.Decl // the top-level declarations that belong here
	guests     []*schema.Decl // those that are defined here to break a cycle
	host       *goPackage     // where the own ones are defined: usually the package itself
	symbols    symbolTable
	declared   scope               // the names in the folder's other files, and then those of the codes
	codes      map[methodOf]string // the constants for transaction codes
}

// A layout assigns every declaration to a Go package.
type layout struct {
	Config
	generated map[string]*goPackage // by folder
	imported  map[string]*goPackage // by import path
	home      map[*schema.Decl]*goPackage
	defaults  map[*schema.Decl]bool // whether a new value differs from Go's zero value
}

func newLayout(c Config, given, others []*schema.Decl) (*layout, error) {
	l := &layout{
		Config: c, generated: map[string]*goPackage{}, imported: map[string]*goPackage{},
		home: map[*schema.Decl]*goPackage{}, defaults: map[*schema.Decl]bool{},
	}
	for _, top := range others {
		if importPath, ok := l.importOf(top); ok && !top.Bodyless {
			l.assign(top, l.imported, importPath).importPath = importPath
		}
	}
	if err := l.place(given); err != nil {
		return nil, err
	}
	// Without a module, one package can still be generated, as it need not import itself.
	root, err := c.Out.ImportPath()
	if err != nil && len(l.generated) > 1 {
		return nil, err
	}
	for _, p := range l.generated {
		if err == nil {
			p.importPath = path.Join(root, p.dir)
		}
	}
	l.mergeCycles()
	for _, p := range slices.Concat(slices.Collect(maps.Values(l.generated)), slices.Collect(maps.Values(l.imported))) {
		slices.SortFunc(p.own, byName)
		slices.SortFunc(p.guests, byName)
		// A package's own declarations are named first, so that guests never change those names.
		taken := scope{}
		p.symbols.add(p.own, taken)
		p.symbols.add(p.guests, taken)
	}
	return l, nil
}

func byName(a, b *schema.Decl) int { return strings.Compare(a.Name, b.Name) }

// place finds a package for the given declarations and for all that they use.
func (l *layout) place(given []*schema.Decl) error {
	var queue []*schema.Decl
	bindable := map[string]bool{}
	for _, top := range given {
		if !top.Bodyless {
			l.generate(top)
			queue = append(queue, top)
		}
	}
	for i := 0; i < len(queue); i++ {
		for d := range queue[i].Tree() {
			l.noteDefaults(d)
			for _, used := range d.Uses() {
				top := used.Top()
				bindable[used.Name] = used.Bodyless && used.Kind == schema.Parcelable
				if used.Bodyless || l.home[top] != nil {
					continue
				}
				l.generate(top)
				queue = append(queue, top)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.Bindings)) {
		if !bindable[name] {
			return fmt.Errorf("cannot bind %s: the sources use no parcelable without a body that has this full name", name)
		}
	}
	return nil
}

func (l *layout) generate(top *schema.Decl) {
	dir, name := "", l.Package
	if !l.Flat && top.Package != "" {
		dir = packageDir(top.Package)
		name = path.Base(dir)
	}
	p := l.assign(top, l.generated, dir)
	p.dir, p.name = dir, name
}

func (l *layout) assign(top *schema.Decl, packages map[string]*goPackage, key string) *goPackage {
	p := packages[key]
	if p == nil {
		p = &goPackage{symbols: symbolTable{}}
		p.host, packages[key] = p, p
	}
	p.own, l.home[top] = append(p.own, top), p
	return p
}

// importOf applies the most specific of the Imports that matches top.
func (l *layout) importOf(top *schema.Decl) (string, bool) {
	for _, exact := range []string{top.Name, top.Package} {
		if importPath, ok := l.Imports[exact]; ok {
			return importPath, true
		}
	}
	parts := strings.Split(top.Package, ".")
	for n := len(parts); n >= 0; n-- {
		if root, ok := l.Imports[strings.Join(append(parts[:n:n], "*"), ".")]; ok {
			return path.Join(root, packageDir(top.Package)), true
		}
	}
	return "", false
}

// definer returns the package whose code defines d.
func (l *layout) definer(d *schema.Decl) *goPackage { return l.home[d.Top()].host }

var (
	// specialDir matches the names of folders and packages that Go treats specially.
	specialDir = regexp.MustCompile(`^(internal|vendor|testdata|main|init|documentation)$`)
	// deviceName matches the names that Windows reserves, which no module may give a folder or a file.
	deviceName = regexp.MustCompile(`^(con|prn|aux|nul|com\d|lpt\d)$`)
)

// packageDir returns the folder of an AIDL package.
func packageDir(aidlPackage string) string {
	parts := strings.FieldsFunc(aidlPackage, func(r rune) bool { return r == '.' })
	for i, part := range parts {
		parts[i] = PackageName(part)
	}
	return path.Join(parts...)
}

// PackageName makes a word fit to be both a folder and an importable Go package.
func PackageName(word string) string {
	name := strings.Map(func(r rune) rune {
		if r == '_' || 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return -1
	}, strings.ToLower(word))
	switch {
	case name == "" || name[0] < 'a':
		return "x" + name
	case token.IsKeyword(name) || specialDir.MatchString(name) || deviceName.MatchString(name):
		return name + "_"
	}
	return name
}

// files plans one file for each top-level declaration, and a second for the aliases of one that has moved.
func (l *layout) files() []*file {
	var files []*file
	for _, dir := range slices.Sorted(maps.Keys(l.generated)) {
		p := l.generated[dir]
		taken := map[string]bool{}
		for _, top := range slices.Concat(p.own, p.guests) {
			// Go gives a meaning to underscores in a file's name, as in _linux and _test.
			stem := strings.ReplaceAll(strings.ToLower(p.symbols[typeOf(top)]), "_", "-")
			for taken[stem] || deviceName.MatchString(stem) {
				stem += "-"
			}
			taken[stem] = true
			files = append(files, &file{layout: l, pkg: p, top: top, path: path.Join(dir, stem+".aidl.go")})
		}
	}
	return files
}
