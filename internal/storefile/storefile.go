// Package storefile keeps small values in files that survive crashes and upgrades.
//
// A file is one header line and a JSON body:
//
//	gobinder KIND VERSION SHA256
//
// The checksum covers "KIND VERSION\n" and the body, so a flipped bit in the version reads as
// damage and not as a newer file. The header never changes; only bodies have versions.
// Callers order their own writes to one path.
package storefile

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// MaxSize is the largest file that Load reads and Save writes.
const MaxSize = 4 << 20

const magic = "gobinder"

// The three ways in which a file can fail to give a value. Every error names the file. Any
// other error, such as a denied permission, comes from the file system.
var (
	ErrMissing = fs.ErrNotExist
	ErrDamaged = errors.New("damaged")
	ErrNewer   = errors.New("written by a newer release")
)

// A Format describes the files that hold a T.
type Format[T any] struct {
	// Kind is one word that tells these files from all others.
	Kind string
	// Version is written to new files. Load accepts it and all below, so T must go on
	// decoding the JSON of every earlier version.
	Version int
	// Vital marks a small file that must stay writable on a full disk. It is padded to a sector,
	// which is the space set aside for its later values.
	Vital bool
}

// Load reads the value at path. It never changes the file.
func (f Format[T]) Load(path string) (T, error) {
	var value, zero T
	file, err := readRegular(path)
	if err != nil {
		return zero, err
	}
	body, err := f.unwrap(file)
	if err != nil {
		return zero, fmt.Errorf("%s is %w", path, err)
	}
	if err := json.Unmarshal(body, &value); err != nil {
		return zero, fmt.Errorf("%s is %w: %w", path, ErrDamaged, err)
	}
	return value, nil
}

// Save replaces the file at path, with mode 0600, creating folders with mode 0700. When it
// returns the value is on disk, and a crash at any moment leaves the old file or the new one.
//
// A newer or unreadable file is refused untouched. A damaged one is kept beside the new one,
// with ".damaged" added to its name. On a full disk a vital file that exists is overwritten.
func (f Format[T]) Save(path string, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("encode %s: %w", path, err)
	}
	file := f.wrap(append(body, '\n'))
	if short := sectorSize - len(file); f.Vital && short > 0 {
		file = f.wrap(slices.Concat(body, bytes.Repeat([]byte(" "), short), []byte("\n")))
	}
	if len(file) > MaxSize {
		return fmt.Errorf("%s would take %d bytes; the limit is %d", path, len(file), MaxSize)
	}
	switch _, err := f.Load(path); {
	case errors.Is(err, ErrDamaged):
		if err := keepDamaged(path); err != nil {
			return err
		}
	case err != nil && !errors.Is(err, ErrMissing):
		return err
	}
	err = replace(path, file)
	if IsFull(err) && f.Vital && len(file) == sectorSize && overwrite(path, file) == nil {
		return nil
	}
	return err
}

// Remove deletes the file at path for good, damaged or not. A missing file is no error, and a
// newer one is refused.
func (f Format[T]) Remove(path string) error {
	switch _, err := f.Load(path); {
	case errors.Is(err, ErrMissing):
		return nil
	case errors.Is(err, ErrNewer):
		return err
	}
	if err := os.Remove(path); err != nil {
		return err
	}
	sweepAbandoned(path)
	return syncDir(filepath.Dir(path))
}

func (f Format[T]) wrap(body []byte) []byte {
	version := strconv.Itoa(f.Version)
	return fmt.Appendf(nil, "%s %s %s %s\n%s", magic, f.Kind, version, checksum(f.Kind, version, body), body)
}

func (f Format[T]) unwrap(file []byte) ([]byte, error) {
	header, body, _ := bytes.Cut(file, []byte("\n"))
	fields := strings.SplitN(string(header), " ", 5)
	if len(fields) != 4 || fields[0] != magic {
		return nil, fmt.Errorf("%w: it has no valid header", ErrDamaged)
	}
	kind, versionText, sum := fields[1], fields[2], fields[3]
	if sum != checksum(kind, versionText, body) {
		return nil, fmt.Errorf("%w: its checksum does not match", ErrDamaged)
	}
	version, err := strconv.Atoi(versionText)
	if err != nil || version < 1 || kind != f.Kind {
		return nil, fmt.Errorf("%w: it is not a %s file", ErrDamaged, f.Kind)
	}
	if version > f.Version {
		return nil, fmt.Errorf("%w: its format is %d, and this one reads up to %d", ErrNewer, version, f.Version)
	}
	return body, nil
}

func checksum(kind, version string, body []byte) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%s %s\n%s", kind, version, body)))
}

func readRegular(path string) ([]byte, error) {
	// O_NONBLOCK, or a FIFO in the file's place would hang the open.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		if _, linkErr := os.Lstat(path); errors.Is(err, ErrMissing) && linkErr == nil {
			return nil, fmt.Errorf("%s is %w: it is a link to nothing", path, ErrDamaged)
		}
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("read %s: not a regular file", path)
	}
	if info.Size() > MaxSize {
		return nil, fmt.Errorf("%s is %w: it is larger than %d bytes", path, ErrDamaged, MaxSize)
	}
	overwriting.RLock()
	defer overwriting.RUnlock()
	return io.ReadAll(io.LimitReader(file, MaxSize))
}
