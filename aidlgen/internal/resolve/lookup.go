package resolve

import (
	"maps"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/spelling"
)

// importsWithoutFiles name Java types that an import may mention although they are no AIDL types.
var importsWithoutFiles = []string{"android.os.IInterface", "android.os.Parcel", "android.os.Parcelable", "android.content.Context"}

// javaTypes map what Java programmers write by habit to what AIDL has.
var javaTypes = map[string]string{
	"short": "int", "bool": "boolean", "string": "String", "Integer": "int", "Long": "long", "Boolean": "boolean",
	"ArrayList": "List", "HashMap": "Map", "Binder": "IBinder", "int32": "int", "int64": "long", "uint8": "byte",
}

func (r *resolver) checkImport(name syntax.Name) {
	if _, builtin := builtins[name.Text]; builtin || r.types[name.Text] != nil || slices.Contains(importsWithoutFiles, name.Text) {
		return
	}
	if _, found := r.locate(name.Text, name.Pos); !found && r.listed[name.Text] == nil {
		r.errs.Add(name.Pos, "cannot find %s", sourcePath(name.Text)).
			Fix("give the folder that holds it with -I, or list \"parcelable %s;\" in a file given with -p", name.Text)
		r.broken[name.Text] = true
	}
}

// lookup returns the type that name means inside scope. If there is none, it reports that and returns nil.
func (r *resolver) lookup(scope *symbol, name syntax.Name) *symbol {
	full := r.expand(scope, name.Text)
	s := r.find(full, name.Pos)
	if s == nil && !r.errs.Full() { // an imported file may declare more types than the one that it is named for
		for _, imported := range scope.file.Imports {
			r.find(imported.Text, imported.Pos)
		}
		s = r.types[full]
	}
	if s != nil && !r.hidesSibling(scope, full, name.Pos) {
		return s
	}
	for outer := full; outer != ""; outer = qualifier(outer) {
		if r.broken[outer] {
			return nil
		}
	}
	if e := r.errs.Add(name.Pos, "unknown type %s", full); !r.errs.Full() {
		e.Fix("%s", r.fixForUnknown(scope, name))
	}
	return nil
}

// hidesSibling reports whether name would silently mean an SDK type, although scope's own package has one so named.
func (r *resolver) hidesSibling(scope *symbol, name string, at diag.Pos) bool {
	sdk, sibling := r.listed[name], qualify(scope.Package, name)
	return sdk != nil && sdk.fromSDK && sdk.Name != name && sdk.Name != sibling && sibling != name && r.find(sibling, at) != nil
}

// expand returns the full name that name stands for inside scope.
func (r *resolver) expand(scope *symbol, name string) string {
	first, _, _ := strings.Cut(name, ".")
	for s := scope; s != nil; s = s.parent {
		if nested := r.types[s.Name+"."+first]; nested != nil && nested.parent != nil {
			return s.Name + "." + name
		}
	}
	if imported, ok := scope.file.imports[first]; ok {
		return imported + name[len(first):]
	}
	for _, top := range scope.file.tops {
		if outermost, _, _ := strings.Cut(top.syntax.Name.Text, "."); outermost == first {
			return qualify(top.Package, name)
		}
	}
	return name
}

// find returns the type with the given full name, loading its file if need be, or nil.
func (r *resolver) find(name string, at diag.Pos) *symbol {
	if s := r.types[name]; s != nil {
		return s
	}
	if path, _ := r.locate(name, at); path != "" {
		if err := r.load(path); err != nil {
			r.errs.Add(at, "%v", err)
			r.broken[name] = true
		}
	}
	if s := r.types[name]; s != nil {
		return s
	}
	s := r.listed[name]
	if s != nil && s.Name != name { // by its simple name: the sources may define it better
		return r.find(s.Name, at)
	}
	return s
}

func (r *resolver) fixForUnknown(scope *symbol, name syntax.Name) string {
	if slices.Contains(scope.Params, name.Text) {
		return "a type parameter is only a label, and cannot be the type of a field"
	}
	if aidl, ok := javaTypes[name.Text]; ok {
		return "use " + aidl
	}
	first, _, _ := strings.Cut(name.Text, ".")
	if sibling := qualify(scope.Package, first); sibling != first && r.find(sibling, name.Pos) != nil {
		return "add \"import " + sibling + ";\": a type of the same package needs an import too"
	}
	for _, full := range slices.Sorted(maps.Keys(r.types)) {
		if lastPart(full) == name.Text {
			return "add \"import " + full + ";\""
		}
	}
	candidates := slices.Concat(slices.Collect(maps.Keys(builtins)), slices.Collect(maps.Keys(scope.file.imports)))
	for s := scope; s != nil; s = s.parent {
		candidates = append(candidates, s.syntax.Name.Text)
		for _, nested := range s.nested {
			candidates = append(candidates, nested.syntax.Name.Text)
		}
	}
	return suggest(name.Text, candidates)
}

// suggest returns a fix that names the candidate nearest to word, or "" if none is near.
func suggest(word string, candidates []string) string {
	if nearest, found := spelling.Nearest(word, slices.Sorted(slices.Values(candidates))); found {
		return "did you mean " + nearest + "?"
	}
	return ""
}
