package halhost

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// verifiedCopy returns a sealed copy, in memory, of an executable that has the wanted checksum.
// Running the copy leaves no moment between check and use in which the file could be swapped,
// as go-plugin's own SecureConfig does.
func verifiedCopy(path string, want []byte) (_ *os.File, err error) {
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	fd, err := unix.MemfdCreate(filepath.Base(path), unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	sealed := os.NewFile(uintptr(fd), path)
	defer func() {
		if err != nil {
			sealed.Close()
		}
	}()
	sum := sha256.New()
	if _, err := io.Copy(io.MultiWriter(sealed, sum), source); err != nil {
		return nil, err
	}
	if got := sum.Sum(nil); !bytes.Equal(got, want) {
		return nil, fmt.Errorf("its SHA-256 checksum is %x, not %x", got, want)
	}
	const seals = unix.F_SEAL_WRITE | unix.F_SEAL_GROW | unix.F_SEAL_SHRINK | unix.F_SEAL_SEAL
	if _, err := unix.FcntlInt(sealed.Fd(), unix.F_ADD_SEALS, seals); err != nil {
		return nil, os.NewSyscallError("fcntl", err)
	}
	return sealed, nil
}
