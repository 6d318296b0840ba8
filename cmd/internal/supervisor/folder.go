package supervisor

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gobinder/gobinder/binder"
)

// namedFolder returns the context's absolute path, or "" for the default. The
// default is never spelled out to daemons: they check it only if they find it themselves.
func namedFolder(dir string) (string, error) {
	if dir = cmp.Or(dir, os.Getenv("BINDER_DIR")); dir == "" {
		return "", nil
	}
	return filepath.Abs(dir)
}

// provideFolder creates a missing context folder for a manager that runs as
// another user, who may not be able to.
func provideFolder(dir string, manager *syscall.Credential) error {
	if manager == nil || dir == "" {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return err
	}
	err := os.Mkdir(dir, 0o700)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return os.Lchown(dir, int(manager.Uid), int(manager.Gid))
}

// sweep removes the sockets that killed daemons left, as every process does on leaving.
func sweep(dir string) error {
	p, err := binder.Join(binder.WithDir(dir))
	if err != nil {
		return err
	}
	return p.Close()
}
