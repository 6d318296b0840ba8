package template

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

const (
	liveSuffix      = ".template"
	discardedSuffix = ".discarded"
)

// A File is a template of any group.
type File struct {
	Group     int32
	Discarded bool

	id   int32
	path string
}

// Load reads the template.
func (f File) Load() (Template, error) { return templateFormat.Load(f.path) }

// Remove deletes the file.
func (f File) Remove() error { return templateFormat.Remove(f.path) }

// Walk returns the templates below root. With an error, they are those that it could find.
func Walk(root string) ([]File, error) { return walk(root, maxDepth) }

// maxDepth bounds a walk, which follows links to folders as groups' paths do.
const maxDepth = 8

func walk(dir string, depth int) (files []File, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		if _, linkErr := os.Lstat(dir); linkErr == nil {
			return nil, fmt.Errorf("%s is a link to nothing", dir) // its disk may come back
		}
		return nil, nil
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if file, ok := parseName(entry.Name()); ok {
			file.path = path
			files = append(files, file)
		} else if depth > 0 && !entry.Type().IsRegular() {
			below, belowErr := walk(path, depth-1)
			files, err = append(files, below...), errors.Join(err, belowErr)
		}
	}
	return files, err
}

// Groups lists the groups that have a template below root.
func Groups(root string) (groups []int32) {
	files, _ := Walk(root) // a folder that cannot be read is reported when its group is used
	for _, file := range files {
		if !file.Discarded {
			groups = append(groups, file.Group)
		}
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

// parseName accepts only the names that a Group writes.
func parseName(name string) (File, bool) {
	var group uint32
	var id int32
	var suffix string
	if _, err := fmt.Sscanf(name, "%d-%d%s", &group, &id, &suffix); err != nil {
		return File{}, false
	}
	ok := id > 0 && (suffix == liveSuffix || suffix == discardedSuffix) && name == fmt.Sprintf("%d-%d%s", group, id, suffix)
	return File{Group: int32(group), Discarded: suffix == discardedSuffix, id: id}, ok
}
