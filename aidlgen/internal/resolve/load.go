// Package resolve finds and parses the files that some sources need, resolves their names, folds their
// constants and checks the rules of AIDL. Its result is the schema model.
package resolve

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
	"github.com/gobinder/gobinder/internal/textfile"
)

// Config says where types are found and how they are read.
type Config struct {
	Roots        []string          // folders that hold files at package/dirs/Name.aidl
	Preprocessed []string          // files that list "parcelable a.b.C;" and "interface a.b.I;"
	JavaNull     bool              // every reference may be null, as if it had @nullable
	CodePage     encoding.Encoding // of the files that are not Unicode; nil means to guess
	// Whole names types and packages to load even where they are not used. "prefix.*" stands for those packages
	// at and below prefix of which something is used.
	Whole []string
}

// A Program is a checked set of sources.
type Program struct {
	// Decls are the top-level declarations of the files given, by name. What they use hangs from them.
	Decls []*schema.Decl
	// Others are the top-level declarations of all the other files that were loaded, and listed enums.
	Others []*schema.Decl
	// Roots are the configured roots, then those that the files given lie in.
	Roots []string
	// FromFolder reports whether a folder was given, rather than only files.
	FromFolder bool
	// Guessed are the files whose code page was guessed.
	Guessed []string
}

type resolver struct {
	Config
	errs         diag.List
	impliedRoots []string
	guessed      []string

	seen     map[string]bool    // the absolute paths of the files that were read
	answered map[string]bool    // the names that a loaded file stands for
	broken   map[string]bool    // the names whose file has syntax errors, about which no more is said
	types    map[string]*symbol // by full name
	listed   map[string]*symbol // preprocessed and SDK types by full name, and their parcelables by simple name
	loaded   []*file            // those that parsed, in the order of loading
	checked  int                // how many of them

	listedEnums []*schema.Decl
	byValue     map[*schema.Decl][]containment
	evalDepth   int
}

type file struct {
	*syntax.File
	imports map[string]string // by last part
	tops    []*symbol
}

// Load checks the given files, the files in the given folders, and all that they use.
func Load(c Config, paths []string) (*Program, error) {
	r := &resolver{
		Config: c, seen: map[string]bool{}, answered: map[string]bool{}, broken: map[string]bool{},
		types: map[string]*symbol{}, listed: map[string]*symbol{}, byValue: map[*schema.Decl][]containment{},
	}
	for _, root := range c.Roots {
		if info, err := os.Stat(root); err != nil || !info.IsDir() {
			return nil, fmt.Errorf("include root %s is not a folder", root)
		}
	}
	if err := r.loadListed(); err != nil {
		return nil, err
	}

	program := &Program{}
	for _, path := range paths {
		sources, isFolder, err := sourcesAt(path)
		if err != nil {
			return nil, err
		}
		program.FromFolder = program.FromFolder || isFolder
		for _, source := range sources {
			if err := r.load(source); err != nil {
				return nil, err
			}
		}
	}
	given := len(r.loaded)
	program.Decls, program.Roots = r.topLevel(r.loaded), slices.Concat(c.Roots, r.impliedRoots)
	r.checkLoaded()
	if err := r.loadWhole(program.Roots); err != nil {
		return nil, err
	}
	r.checkLoaded()
	r.checkContainment()
	program.Others, program.Guessed = append(r.topLevel(r.loaded[given:]), r.listedEnums...), r.guessed
	return program, r.errs.Err()
}

func (r *resolver) checkLoaded() {
	for ; r.checked < len(r.loaded); r.checked++ { // checking a file may load more
		f := r.loaded[r.checked]
		for _, imported := range f.Imports {
			r.checkImport(imported)
		}
		for _, top := range f.tops {
			r.define(top)
		}
	}
}

func (r *resolver) topLevel(files []*file) []*schema.Decl {
	var decls []*schema.Decl
	for _, f := range files {
		for _, top := range f.tops {
			if r.types[top.Name] == top {
				decls = append(decls, top.Decl)
			}
		}
	}
	slices.SortFunc(decls, func(a, b *schema.Decl) int { return strings.Compare(a.Name, b.Name) })
	return decls
}

// load parses a file and declares its types, unless that is done already.
func (r *resolver) load(path string) error {
	absolute, err := filepath.Abs(path)
	if err != nil || r.seen[absolute] {
		return err
	}
	source, err := r.read(path)
	if errors.Is(err, textfile.ErrTooLarge) {
		r.seen[absolute] = true
		r.errs.Add(diag.Pos{File: source, Line: 1, Column: 1}, "the file is larger than the limit of %d bytes", MaxFileSize)
		return nil
	} else if err != nil {
		return err
	}

	errorsBefore := r.errs.Count()
	f := &file{File: syntax.Parse(source, &r.errs), imports: map[string]string{}}
	r.seen[absolute] = true
	name := qualify(f.Package.Text, stem(filepath.Base(path)))
	r.answered[name] = true
	if root, ok := rootOf(path, absolute, name); ok && !slices.Contains(r.impliedRoots, root) {
		r.impliedRoots = append(r.impliedRoots, root)
	}
	if r.errs.Count() > errorsBefore || r.errs.Full() {
		r.broken[name] = true
		return nil
	}
	if len(f.Decls) == 1 {
		r.checkPath(f, path, absolute)
	}
	r.declareFile(f)
	r.loaded = append(r.loaded, f)
	return nil
}

// rootOf returns the folder under which path is the file for name.
func rootOf(path, absolute, name string) (string, bool) {
	if stem(absolute) == absolute || !strings.HasSuffix(stem(absolute), string(filepath.Separator)+pathOf(name)) {
		return "", false
	}
	return filepath.Join(path, strings.Repeat("../", strings.Count(name, ".")+1)), true
}

func (r *resolver) checkPath(f *file, path, absolute string) {
	declared := f.Decls[0].Name
	outermost, _, _ := strings.Cut(declared.Text, ".")
	name := qualify(f.Package.Text, outermost)
	if _, ok := rootOf(path, absolute, name); !ok {
		r.errs.Add(declared.Pos, "%s must be in a file whose path ends in %s", name, sourcePath(name)).
			Fix("move the file, or change its package line or the type's name")
	}
}

func qualify(outer, name string) string {
	if outer == "" {
		return name
	}
	return outer + "." + name
}

// qualifier returns a dotted name without its last part.
func qualifier(name string) string { return name[:max(0, strings.LastIndexByte(name, '.'))] }

func lastPart(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }
