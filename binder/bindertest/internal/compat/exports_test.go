package compat

import (
	"fmt"
	"go/constant"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/internal/release"
)

var notForUsers = regexp.MustCompile(`/(internal|cmd|examples|docs|packaging)(/|$)`)

func TestEveryReleasedNameKeepsItsType(t *testing.T) {
	list := exec.Command("go", "list", "./...")
	list.Dir = release.Dir(t)
	output, err := list.Output()
	check(t, err)
	packages := slices.DeleteFunc(strings.Fields(string(output)), notForUsers.MatchString)

	old, today := exportsOf(t, list.Dir, packages), exportsOf(t, ".", packages)
	if old["binder.Process.Shutdown"] == "" || old["binder.Limits.Calls"] == "" {
		t.Fatal("the release's methods and fields were not found")
	}
	for _, name := range slices.Sorted(maps.Keys(old)) {
		if today[name] != old[name] {
			t.Errorf("%s was %q, and is %q", name, old[name], today[name])
		}
	}
}

// exportsOf describes each exported name, field and method of the packages, as the module in dir has them.
func exportsOf(t *testing.T, dir string, packages []string) map[string]string {
	list := exec.Command("go", append([]string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, packages...)...)
	list.Dir = dir
	list.Stderr = t.Output()
	output, err := list.Output()
	check(t, err)
	compiled := map[string]string{}
	for line := range strings.Lines(string(output)) {
		path, file, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		compiled[path] = file
	}
	load := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })

	exports := map[string]string{}
	for _, path := range packages {
		pkg, err := load.Import(path)
		check(t, err)
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			name = strings.TrimPrefix(path, module+"/") + "." + name
			exports[name] = describe(object)
			for _, member := range members(object) {
				exports[name+"."+member.Name()] = describe(member)
			}
		}
	}
	return exports
}

// members returns the exported fields and methods of a type.
func members(object types.Object) (found []types.Object) {
	if _, isType := object.(*types.TypeName); !isType {
		return nil
	}
	receiver := object.Type()
	if !types.IsInterface(receiver) {
		receiver = types.NewPointer(receiver)
	}
	for method := range types.NewMethodSet(receiver).Methods() {
		found = append(found, method.Obj())
	}
	if structure, ok := object.Type().Underlying().(*types.Struct); ok {
		for field := range structure.Fields() {
			found = append(found, field)
		}
	}
	return slices.DeleteFunc(found, func(member types.Object) bool { return !member.Exported() })
}

// describe leaves out what may change: the names of parameters, and the members that a type may gain.
func describe(object types.Object) string {
	switch object := object.(type) {
	case *types.TypeName:
		switch underlying := object.Type().Underlying().(type) {
		case *types.Struct, *types.Interface:
			return fmt.Sprintf("%T", underlying)
		default:
			return typeString(underlying)
		}
	case *types.Const:
		if object.Val().Kind() == constant.Int {
			return typeString(object.Type()) + " = " + object.Val().String()
		}
	}
	return typeString(object.Type())
}

func typeString(t types.Type) string {
	signature, isFunc := t.(*types.Signature)
	if !isFunc {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(tuple *types.Tuple) (names []string) {
		for variable := range tuple.Variables() {
			names = append(names, typeString(variable.Type()))
		}
		return names
	}
	return fmt.Sprintf("func%v%v, variadic: %t", list(signature.Params()), list(signature.Results()), signature.Variadic())
}
