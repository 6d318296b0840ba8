package aidlgen

import (
	"cmp"
	"errors"
	"fmt"
	"go/token"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/mod/module"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/gobinder/gobinder/aidlgen/internal/gogen"
	"github.com/gobinder/gobinder/aidlgen/internal/outdir"
	"github.com/gobinder/gobinder/aidlgen/internal/resolve"
	"github.com/gobinder/gobinder/internal/schema"
)

// ErrOptions is wrapped by the error for [Options] that are malformed.
var ErrOptions = errors.New("bad option")

// Options configure [Generate]. Only Out is required.
type Options struct {
	Search
	// Out is the folder that receives a Go package for each AIDL package.
	Out string
	// Package, if set, puts all the code into Out itself, as the Go package of this name.
	Package string
	// Imports says what is generated already, and so is only imported. A key is a top-level type or an AIDL
	// package, with its Go import path; or "prefix.*", with the import path of another run's Out.
	Imports map[string]string
	// Bindings maps an unstructured parcelable to a Go type, written as "import/path.Type", or "Type" for one in the
	// generated package. The type implements aidl.Parcelable, or is one that vmihailenco/msgpack encodes.
	Bindings map[string]string
	// JavaNull lets every reference be null, as Java does, whether or not it has @nullable.
	JavaNull bool
	// Version and Hash, if set, are what the given interfaces answer to getInterfaceVersion and getInterfaceHash.
	Version int32
	Hash    string
	// Group keeps apart runs that share Out: each replaces and removes only the files of its own group.
	Group string
	// Encoding names the code page of comments in files that are not Unicode, such as "gbk" or "windows-1251".
	// Without it, they are read as Windows-1252, with a note.
	Encoding string
	// Note, if set, is told of each stale file that is removed and each code page that is guessed.
	Note func(message string)
}

// Generate writes Go for the given files and folders, and for all that they use. It leaves unchanged files
// untouched, and removes generated files whose source is gone. If the sources have a fault, it changes nothing.
func Generate(o Options, paths ...string) error {
	source, sourceErr := o.source()
	target, targetErr := o.target()
	if err := cmp.Or(sourceErr, targetErr); err != nil {
		return fmt.Errorf("%w: %w", ErrOptions, err)
	}
	program, err := resolve.Load(source, paths)
	if err != nil {
		return err
	}
	o.note("%s is not Unicode, so its comments are read as windows-1252; name another code page with --encoding", program.Guessed)
	for _, top := range program.Decls {
		for d := range top.Tree() {
			if d.Kind == schema.Interface && !d.Bodyless {
				d.Version, d.Hash = o.Version, o.Hash
			}
		}
	}
	files, err := gogen.Generate(target, program.Decls, program.Others)
	if err != nil {
		return err
	}
	removed, err := target.Out.Update(files, obsolete(program))
	o.note("removed stale %s", removed)
	return err
}

func (o Options) note(format string, paths []string) {
	for _, path := range paths {
		if o.Note != nil {
			o.Note(fmt.Sprintf(format, path))
		}
	}
}

func (o Options) source() (c resolve.Config, err error) {
	c = o.config()
	c.JavaNull, c.Whole = o.JavaNull, slices.Collect(maps.Keys(o.Imports))
	if o.Encoding != "" {
		if c.CodePage, err = htmlindex.Get(o.Encoding); err != nil {
			return c, fmt.Errorf("unknown encoding %q: try a name such as windows-1251, gbk, shift_jis or euc-kr", o.Encoding)
		}
	}
	return c, nil
}

func (o Options) target() (gogen.Config, error) {
	c := gogen.Config{
		Out: outdir.Dir{Path: o.Out, Group: o.Group}, Package: o.Package, Flat: o.Package != "",
		Imports: o.Imports, Bindings: map[string]gogen.GoType{},
	}
	switch {
	case o.Out == "":
		return c, errors.New("no output folder is given")
	case c.Flat && (!token.IsIdentifier(o.Package) || o.Package == "_"):
		return c, fmt.Errorf("%q cannot be the name of a Go package", o.Package)
	case o.Group != "" && !token.IsIdentifier("_"+strings.ReplaceAll(o.Group, "-", "_")):
		return c, fmt.Errorf("a group's name holds only letters, digits, - and _, unlike %q", o.Group)
	case o.Version < 0:
		return c, fmt.Errorf("the version cannot be %d", o.Version)
	case !utf8.ValidString(o.Hash):
		return c, fmt.Errorf("the hash %q is not text", o.Hash)
	}
	if c.Package == "" {
		c.Package = c.Out.Package()
	}
	if absolute, err := filepath.Abs(o.Out); c.Package == "" && err == nil {
		c.Package = gogen.PackageName(filepath.Base(absolute))
	}
	for name, importPath := range o.Imports {
		if err := module.CheckImportPath(importPath); err != nil {
			return c, fmt.Errorf("importing %s: %w", name, err)
		}
	}
	for name, goType := range o.Bindings {
		dot := strings.LastIndexByte(goType, '.')
		t := gogen.GoType{ImportPath: goType[:max(dot, 0)], Name: goType[dot+1:]}
		if !token.IsIdentifier(t.Name) || !token.IsExported(t.Name) || dot >= 0 && module.CheckImportPath(t.ImportPath) != nil {
			return c, fmt.Errorf("binding %s: %q is not of the form import/path.ExportedType", name, goType)
		}
		c.Bindings[name] = t
	}
	return c, nil
}

// obsolete decides the fate of a generated file that this run did not produce. It goes if its type is now generated
// elsewhere or not at all. It stays if another run may want it: its source is still under a root, or this run was
// given only files and cannot see the source's package.
func obsolete(program *resolve.Program) func(typeName string) bool {
	given := map[string]bool{}
	for _, top := range program.Decls {
		given[top.Name] = true
	}
	return func(typeName string) bool {
		return given[typeName] || !program.HasSource(typeName) && (program.FromFolder || program.HasPackageOf(typeName))
	}
}
