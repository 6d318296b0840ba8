package outdir

import (
	"fmt"
	"go/parser"
	"go/token"
	"os"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/mod/modfile"
)

// ImportPath returns the folder's import path, from the nearest go.mod at or above it.
func (d Dir) ImportPath() (string, error) {
	dir, err := filepath.Abs(d.Path)
	if err != nil {
		return "", err
	}
	for below := ""; ; dir, below = filepath.Dir(dir), path.Join(filepath.Base(dir), below) {
		if text, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil {
			module := modfile.ModulePath(text)
			if module == "" {
				return "", fmt.Errorf("%s has no module line", filepath.Join(dir, "go.mod"))
			}
			return path.Join(module, below), nil
		}
		if dir == filepath.Dir(dir) {
			return "", fmt.Errorf("no go.mod at or above %s, so the generated packages have no import path: run \"go mod init\" first", d.Path)
		}
	}
}

// Package returns the package of the Go files that the user keeps in the folder, or "" if there are none.
func (d Dir) Package() string {
	entries, _ := os.ReadDir(d.Path) // a folder that does not exist yet has none
	for _, entry := range entries {
		name := entry.Name()
		if filepath.Ext(name) != ".go" || strings.HasSuffix(name, suffix) || strings.HasSuffix(name, "_test.go") {
			continue
		}
		if f, err := parser.ParseFile(token.NewFileSet(), filepath.Join(d.Path, name), nil, parser.PackageClauseOnly); err == nil {
			return f.Name.Name
		}
	}
	return ""
}
