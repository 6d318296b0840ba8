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
		case isSource(entry):
			sources = append(sources, source)
		}
		return nil
	})
	if err == nil && len(sources) == 0 {
		err = fmt.Errorf("no .aidl files in %s", path)
	}
	return sources, true, err
}

// SourcePath returns where the file of a top-level type lies under its root.
func SourcePath(name string) string {
	return strings.ReplaceAll(name, ".", string(filepath.Separator)) + ".aidl"
}

// locate looks for the file that would hold the named type: for a.b.C.D, a/b/C/D.aidl, then a/b/C.aidl and so on.
// The path is empty if that file is loaded already.
func (r *resolver) locate(name string, at diag.Pos) (path string, found bool) {
	for ; name != ""; name = qualifier(name) {
		if r.answered[name] {
			return "", true
		}
		paths := existing(r.Roots, SourcePath(name))
		if len(paths) > 1 {
			r.errs.Add(at, "%s is under two include roots: %s and %s", name, paths[0], paths[1]).Fix("leave one root out")
			r.answered[name], r.broken[name] = true, true
			return "", true
		}
		if len(paths) == 0 {
			paths = existing(r.impliedRoots, SourcePath(name))
		}
		if len(paths) > 0 {
			return paths[0], true
		}
	}
	return "", false
}

// existing returns the different regular files that lie at relative under the roots.
func existing(roots []string, relative string) []string {
	var paths []string
	var files []os.FileInfo
	for _, root := range roots {
		path := filepath.Join(root, relative)
		info, err := os.Stat(path)
		if err == nil && info.Mode().IsRegular() && !slices.ContainsFunc(files, func(f os.FileInfo) bool { return os.SameFile(f, info) }) {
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
			sources := existing([]string{root}, SourcePath(name))
			dir := filepath.Join(root, strings.TrimSuffix(SourcePath(name), ".aidl"))
			entries, _ := os.ReadDir(dir) // few roots have the package
			for _, entry := range entries {
				if isSource(entry) {
					sources = append(sources, filepath.Join(dir, entry.Name()))
				}
			}
			for _, source := range sources {
				if r.answered[qualify(name, strings.TrimSuffix(filepath.Base(source), ".aidl"))] || r.answered[name] {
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
	return !entry.IsDir() && filepath.Ext(entry.Name()) == ".aidl" && !strings.HasPrefix(entry.Name(), ".")
}
