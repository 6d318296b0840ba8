package storefile

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// ErrLocked says that another process has claimed a folder.
var ErrLocked = errors.New("in use")

// A Lock is a claim on a folder. It ends with Close, or with its process.
type Lock struct{ folder *os.File }

// LockDir creates a folder if need be, and claims it.
func LockDir(dir string) (*Lock, error) {
	if err := MkdirAll(dir); err != nil {
		return nil, err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		folder.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("%s is %w", dir, ErrLocked)
		}
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	}
	return &Lock{folder}, nil
}

// Close gives the folder up.
func (l *Lock) Close() error {
	// Closing alone is not enough while a fork that has yet to exec shares the descriptor.
	unix.Flock(int(l.folder.Fd()), unix.LOCK_UN) //nolint:errcheck // fails only if it is closed already
	return l.folder.Close()
}
