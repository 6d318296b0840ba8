// Package folder looks after a context's directory:
//
//	manager        a symbolic link to the service manager's socket
//	manager.lock   locked by the running manager
//	permissions    who has which named permission
//	peers/         one socket for each process that exports objects
//
// The directory's owner, and root, are trusted. Nothing that another user
// could have put there is.
package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const (
	peersName   = "peers"
	privateMode = 0o700
	sharedMode  = 0o777 | fs.ModeSticky
)

// A Folder is a context's directory, which need not exist yet.
type Folder struct {
	Path string
	// mustBeOurs is set for the default path, which another user could have
	// made first.
	mustBeOurs bool
}

// At returns the folder at path. With no path it is $BINDER_DIR, or else one
// that is private to the user.
func At(path string) (Folder, error) {
	var f Folder
	if path == "" {
		path = os.Getenv("BINDER_DIR")
	}
	if path == "" {
		f.mustBeOurs = true
		path = filepath.Join(os.TempDir(), fmt.Sprintf("gobinder-%d", os.Geteuid()))
		if runtime := os.Getenv("XDG_RUNTIME_DIR"); ownedByUs(runtime) {
			path = filepath.Join(runtime, "gobinder")
		}
	}
	var err error
	f.Path, err = filepath.Abs(path)
	return f, err
}

// ownedByUs passes over a runtime directory inherited through su or sudo.
func ownedByUs(path string) bool {
	info, err := os.Stat(path)
	return err == nil && ownerOf(info) == self()
}

func self() uint32 { return uint32(os.Geteuid()) }

func ownerOf(info fs.FileInfo) uint32 { return info.Sys().(*syscall.Stat_t).Uid }

func (f Folder) join(names ...string) string {
	return filepath.Join(f.Path, filepath.Join(names...))
}

// Owner checks that the folder is safe to use, and returns its owner. The
// error matches fs.ErrNotExist if there is no folder yet.
func (f Folder) Owner() (uint32, error) {
	stat := os.Stat
	if f.mustBeOurs {
		stat = os.Lstat
	}
	info, err := stat(f.Path)
	switch {
	case err != nil:
		return 0, fmt.Errorf("context folder: %w", err)
	case !info.IsDir():
		return 0, fmt.Errorf("context folder %q is not a directory", f.Path)
	case f.mustBeOurs && ownerOf(info) != self():
		return 0, fmt.Errorf("context folder %q belongs to uid %d, not to you; remove it or set BINDER_DIR", f.Path, ownerOf(info))
	case f.mustBeOurs && info.Mode()&0o077 != 0:
		return 0, fmt.Errorf("context folder %q has mode %#o, not 0700; change that or set BINDER_DIR", f.Path, info.Mode().Perm())
	case info.Mode()&0o002 != 0 && info.Mode()&fs.ModeSticky == 0:
		return 0, fmt.Errorf("context folder %q can be rearranged by any user; run chmod o-w on it", f.Path)
	}
	return ownerOf(info), nil
}

// create makes the folder if it is missing, and returns its owner.
func (f Folder) create() (uint32, error) {
	// A private parent would shut other users out of a shared context.
	err := os.MkdirAll(filepath.Dir(f.Path), 0o755)
	if err == nil {
		err = os.MkdirAll(f.Path, privateMode)
	}
	if err != nil {
		return 0, fmt.Errorf("creating the context folder: %w", err)
	}
	return f.Owner()
}

// createPeers makes the folder and its place for sockets, and returns the owner.
func (f Folder) createPeers() (uint32, error) {
	owner, err := f.create()
	if err != nil {
		return 0, err
	}
	peers := f.join(peersName)
	if trusted(self(), owner) {
		if err = os.Mkdir(peers, privateMode); err == nil && self() != owner {
			err = os.Lchown(peers, int(owner), -1)
		}
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return 0, fmt.Errorf("preparing the context folder: %w", err)
		}
	} else if !f.Shared() {
		return 0, fmt.Errorf("context %q: %w", f.Path, errPrivate(owner))
	}
	if info, err := os.Lstat(peers); err != nil || !info.IsDir() || !trusted(ownerOf(info), owner) {
		return 0, fmt.Errorf("%q is not a directory of the context's owner", peers)
	}
	return owner, nil
}

func errPrivate(owner uint32) error {
	return fmt.Errorf("%w: the folder is private to uid %d until a shared manager starts", fs.ErrPermission, owner)
}

func trusted(uid, owner uint32) bool { return uid == owner || uid == 0 }

// Shared reports whether a manager has opened the context to other users.
func (f Folder) Shared() bool {
	info, err := os.Lstat(f.join(peersName))
	return err == nil && info.Mode()&sharedMode == sharedMode
}
