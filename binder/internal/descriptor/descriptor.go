// Package descriptor handles the raw file descriptors that pass between processes.
package descriptor

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Use lends use the descriptor of file. File.Fd might put it into blocking mode.
func Use(file *os.File, use func(fd int) error) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// Duplicate returns a new descriptor for file.
func Duplicate(file *os.File) (fd int, err error) {
	err = Use(file, func(original int) (err error) {
		fd, err = unix.FcntlInt(uintptr(original), unix.F_DUPFD_CLOEXEC, 0)
		return err
	})
	return fd, err
}

// CloseAll closes descriptors.
func CloseAll(fds []int) {
	for _, fd := range fds {
		unix.Close(fd)
	}
}

// Received returns the descriptors in the control messages that recvmsg wrote.
func Received(control []byte) (fds []int) {
	messages, _ := unix.ParseSocketControlMessage(control) // the kernel wrote them
	for _, message := range messages {
		rights, _ := unix.ParseUnixRights(&message) // other kinds of message hold none
		fds = append(fds, rights...)
	}
	return fds
}

const sizeSeals = unix.F_SEAL_SHRINK | unix.F_SEAL_GROW

// NewMemory makes shared memory whose size is sealed, with any further seals.
func NewMemory(name string, size, seals int) (int, error) {
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return 0, err
	}
	if err = unix.Ftruncate(fd, int64(size)); err == nil {
		err = Seal(fd, sizeSeals|seals)
	}
	if err != nil {
		unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

// Seal adds seals to shared memory.
func Seal(fd, seals int) error {
	_, err := unix.FcntlInt(uintptr(fd), unix.F_ADD_SEALS, seals)
	return err
}

// CheckMemory returns the size and seals of shared memory. It refuses memory
// that could go away, since touching that raises SIGBUS.
func CheckMemory(fd int) (size int64, seals int, err error) {
	// The seals come first: only then can the size be believed.
	seals, err = unix.FcntlInt(uintptr(fd), unix.F_GET_SEALS, 0)
	if err != nil || seals&sizeSeals != sizeSeals {
		return 0, 0, errors.New("the file is not shared memory with a sealed size")
	}
	var stat unix.Stat_t
	var fs unix.Statfs_t
	if err := errors.Join(unix.Fstat(fd, &stat), unix.Fstatfs(fd, &fs)); err != nil {
		return 0, 0, fmt.Errorf("the shared memory cannot be examined: %w", err)
	}
	if fs.Type != unix.TMPFS_MAGIC {
		return 0, 0, errors.New("the shared memory is made of huge pages, which can run out")
	}
	return stat.Size, seals, nil
}
