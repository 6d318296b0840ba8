package resolve

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
)

// sourcesAt returns path if it is a file, and the .aidl files below it if it is a folder.
func sourcesAt(path string) (sources []string, isFolder bool, err error) {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		return []string{path}, false, err
	}
	top := path + string(filepath.Separator) // the separator makes the walk follow a link
	err = filepath.WalkDir(top, func(source string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || source == top:
			return err
		case strings.HasPrefix(entry.Name(), ".") && entry.IsDir():
			return fs.SkipDir
		case isSource(entry) && !isShadowed(source):
			sources = append(sources, source)
		}
		return nil
	})
	if err == nil && len(sources) == 0 {
		err = fmt.Errorf("no .aidl files in %s", path)
	}
	return sources, true, err
}

// extensions are how a source's name may end, best first. Systems that ignore case produce the others.
var extensions = []string{".aidl", ".AIDL", ".Aidl"}

// stem returns a path without the extension of a source.
func stem(path string) string {
	if extension := filepath.Ext(path); slices.Contains(extensions, extension) {
		return strings.TrimSuffix(path, extension)
	}
	return path
}

// isShadowed reports whether a source stands beside one with the same stem and a better extension.
func isShadowed(path string) bool {
	if filepath.Ext(path) == extensions[0] {
		return false
	}
	best, _ := sourceWithStem(stem(path))
	return best != path
}

// sourceWithStem returns the regular file that has this stem and the best extension, if there is one.
func sourceWithStem(stem string) (string, os.FileInfo) {
	for _, extension := range extensions {
		if info, err := os.Stat(stem + extension); err == nil && info.Mode().IsRegular() {
			return stem + extension, info
		}
	}
	return "", nil
}

// pathOf returns the folder of a package under its root, or the stem of a top-level type's file.
func pathOf(name string) string { return strings.ReplaceAll(name, ".", string(filepath.Separator)) }

func sourcePath(name string) string { return pathOf(name) + extensions[0] }

// HasSource reports whether the file of a top-level type is under one of the program's roots.
func (p *Program) HasSource(name string) bool { return len(existing(p.Roots, name)) > 0 }

// HasPackageOf reports whether the folder of a top-level type's package is under one of the program's roots.
func (p *Program) HasPackageOf(name string) bool {
	return slices.ContainsFunc(p.Roots, func(root string) bool {
		_, err := os.Stat(filepath.Join(root, pathOf(qualifier(name))))
		return err == nil
	})
}

// locate looks for the file that would hold the named type: for a.b.C.D, a/b/C/D.aidl, then a/b/C.aidl and so on.
// The path is empty if that file is loaded already.
func (r *resolver) locate(name string, at diag.Pos) (path string, found bool) {
	for ; name != ""; name = qualifier(name) {
		if r.answered[name] {
			return "", true
		}
		paths := existing(r.Roots, name)
		if len(paths) > 1 {
			r.errs.Add(at, "%s is under two include roots: %s and %s", name, paths[0], paths[1]).Fix("leave one root out")
			r.answered[name], r.broken[name] = true, true
			return "", true
		}
		if len(paths) == 0 {
			paths = existing(r.impliedRoots, name)
		}
		if len(paths) > 0 {
			return paths[0], true
		}
	}
	return "", false
}

// existing returns the different files of a top-level type under the roots.
func existing(roots []string, name string) []string {
	var paths []string
	var files []os.FileInfo
	for _, root := range roots {
		path, info := sourceWithStem(filepath.Join(root, pathOf(name)))
		if info != nil && !slices.ContainsFunc(files, func(f os.FileInfo) bool { return os.SameFile(f, info) }) {
			paths, files = append(paths, path), append(files, info)
		}
	}
	return paths
}

// loadWhole loads what Config.Whole names.
func (r *resolver) loadWhole(roots []string) error {
	wanted := map[string]bool{}
	for _, name := range r.Whole {
		prefix, isTree := strings.CutSuffix(name, "*")
		if !isTree {
			wanted[name] = true
			continue
		}
		for _, f := range r.loaded {
			if strings.HasPrefix(f.Package.Text+".", prefix) {
				wanted[f.Package.Text] = true
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		for _, root := range roots {
			sources := existing([]string{root}, name)
			dir := filepath.Join(root, pathOf(name))
			entries, _ := os.ReadDir(dir) // few roots have the package
			for _, entry := range entries {
				if isSource(entry) {
					sources = append(sources, filepath.Join(dir, entry.Name()))
				}
			}
			for _, source := range sources {
				if r.answered[qualify(name, stem(filepath.Base(source)))] || r.answered[name] {
					continue
				}
				if err := r.load(source); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// isSource leaves out hidden files, such as editors' locks and the "._" files in archives from macOS.
func isSource(entry fs.DirEntry) bool {
	return !entry.IsDir() && stem(entry.Name()) != entry.Name() && !strings.HasPrefix(entry.Name(), ".")
}
