package halhost

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/storefile"
)

// lockFolder claims a HAL's folder. Two HALs in one would lose each other's counts of wrong PINs.
func lockFolder(dir string) (unlock func(), err error) {
	if err := storefile.MkdirAll(dir); err != nil {
		return nil, err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		folder.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("%s is in use by another fingerprintd's HAL", dir)
		}
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	}
	return func() {
		// Closing alone is not enough while a fork that has yet to exec shares the descriptor.
		unix.Flock(int(folder.Fd()), unix.LOCK_UN) //nolint:errcheck // the descriptor is valid
		folder.Close()
	}, nil
}
