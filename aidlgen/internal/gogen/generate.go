// Package gogen turns checked declarations into Go source files.
package gogen

import (
	"fmt"
	"go/format"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/gobinder/gobinder/aidlgen/internal/outdir"
	"github.com/gobinder/gobinder/internal/schema"
)

// Config says where the code goes and what exists already.
type Config struct {
	// Out is the output folder, which is only read.
	Out outdir.Dir
	// Package names the Go package of the output folder itself.
	Package string
	// Flat puts all the code into the output folder, instead of a folder for each AIDL package.
	Flat bool
	// Imports maps a type, a package, or "prefix.*" for a tree of packages, to where it is generated already.
	Imports map[string]string
	// Bindings maps unstructured parcelables to the Go types that marshal them.
	Bindings map[string]GoType
}

// A GoType names a Go type. With no import path, it is in the package that uses it.
type GoType struct{ ImportPath, Name string }

// Generate returns the Go files for the given top-level declarations and for all that they use, by slash-separated
// path under the output folder. Those of the others that are imported take part in naming, used or not, as they did
// when they were generated.
func Generate(c Config, given, others []*schema.Decl) (map[string][]byte, error) {
	l, err := newLayout(c, given, others)
	if err != nil {
		return nil, err
	}
	files := l.files()
	l.nameCodes(files)
	sources := make([][]byte, len(files))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, f := range files {
		group.Go(func() (err error) {
			if sources[i], err = format.Source(f.render()); err != nil {
				return fmt.Errorf("the code for %s is not valid Go, which is a bug in aidlgen: %w", f.top.Name, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	byPath := make(map[string][]byte, len(files))
	for i, f := range files {
		byPath[f.path] = sources[i]
	}
	return byPath, nil
}
