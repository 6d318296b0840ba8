package storefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/google/renameio/v2"
)

// A temporary file this old belongs to a writer that was killed.
const abandonedAfter = time.Minute

// sectorSize is how much any disk writes whole or not at all.
const sectorSize = 512

// overwriting keeps readers from seeing half of an overwrite. One process owns each folder.
var overwriting sync.RWMutex

// IsFull reports whether err is due to a full disk or quota.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// MkdirAll creates a folder and its parents with mode 0700, so that they outlast a power cut.
func MkdirAll(dir string) error {
	info, err := os.Stat(dir)
	if err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	parent := filepath.Dir(filepath.Clean(dir))
	if !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MkdirAll(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

// Rename gives a file another name in its folder, so that it outlasts a power cut.
func Rename(path, next string) error {
	if err := os.Rename(path, next); err != nil {
		return err
	}
	return syncDir(filepath.Dir(next))
}

func replace(path string, content []byte) error {
	dir := filepath.Dir(path)
	if err := MkdirAll(dir); err != nil {
		return err
	}
	sweepAbandoned(path)
	pending, err := renameio.NewPendingFile(path, renameio.WithTempDir(dir), renameio.WithStaticPermissions(0o600))
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	defer pending.Cleanup() //nolint:errcheck // only tidies up after an error that is already reported
	if _, err := pending.Write(content); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	if err := pending.CloseAtomicallyReplace(); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return syncDir(dir) // renameio syncs the file but not the rename
}

// overwrite puts one sector in a file's place without taking space from the disk.
func overwrite(path string, sector []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	overwriting.Lock()
	if _, err = file.WriteAt(sector, 0); err == nil {
		err = file.Truncate(sectorSize) // a damaged file may be longer
	}
	overwriting.Unlock()
	if err != nil {
		return err
	}
	return file.Sync()
}

// keepDamaged links rather than renames, so that path is never missing in between.
func keepDamaged(path string) error {
	kept := path + ".damaged"
	for n := 2; ; n++ {
		if err := os.Link(path, kept); !errors.Is(err, fs.ErrExist) {
			return err
		}
		kept = fmt.Sprintf("%s.damaged-%d", path, n)
	}
}

// sweepAbandoned removes path's old temporary files, which renameio names ".NAME" plus digits.
func sweepAbandoned(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		digits, ok := strings.CutPrefix(entry.Name(), "."+filepath.Base(path))
		if !ok || digits == "" || strings.Trim(digits, "0123456789") != "" {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

func syncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	return d.Sync()
}
