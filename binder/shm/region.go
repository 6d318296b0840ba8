package shm

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/descriptor"
)

const maxRegionBytes = 1 << 30

// Access is what the receiver of a region needs of it.
type Access int

const (
	// ReadOnly maps the region for reading. Others may still write to it.
	ReadOnly Access = iota
	// ReadWrite maps the region for writing too, and refuses one that is frozen.
	ReadWrite
	// Frozen maps the region for reading, and refuses one that can still change.
	Frozen
)

// A Region is shared memory whose size is sealed, so that no holder can take
// pages from under another. It lasts until its last holder closes it or dies.
type Region struct {
	file   *os.File
	bytes  []byte
	closed atomic.Bool
}

// NewRegion returns a writable region of zeros. Its size is 1 byte to 1 GiB.
func NewRegion(size int) (*Region, error) {
	if err := checkSize(int64(size)); err != nil {
		return nil, err
	}
	fd, err := descriptor.NewMemory("gobinder-region", size, 0)
	if err != nil {
		return nil, fmt.Errorf("create a region: %w", err)
	}
	return adopt(fd, ReadWrite)
}

// OpenRegion maps the region whose [Region.File] was sent. The caller still
// closes file. Anything but a region that allows access is refused with
// [binder.ErrBadValue].
func OpenRegion(file *os.File, access Access) (*Region, error) {
	fd, err := descriptor.Duplicate(file)
	if err != nil {
		return nil, fmt.Errorf("open a region: %w", err)
	}
	return adopt(fd, access)
}

// adopt takes fd over, even if it fails.
func adopt(fd int, access Access) (*Region, error) {
	bytes, err := mapSealed(fd, access)
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return &Region{file: os.NewFile(uintptr(fd), "shared memory"), bytes: bytes}, nil
}

func mapSealed(fd int, access Access) ([]byte, error) {
	size, seals, err := descriptor.CheckMemory(fd)
	if err != nil {
		return nil, badValuef("%v", err)
	}
	if err := checkSize(size); err != nil {
		return nil, err
	}

	frozen := seals&unix.F_SEAL_WRITE != 0
	protection, sharing := unix.PROT_READ, unix.MAP_SHARED
	switch {
	case access < ReadOnly || access > Frozen:
		return nil, badValuef("access %d is unknown", access)
	case access == ReadWrite:
		protection |= unix.PROT_WRITE
	case frozen:
		// Before Linux 6.7, a sealed file cannot be mapped shared even for reading.
		sharing = unix.MAP_PRIVATE
	case access == Frozen:
		return nil, badValuef("the region is not frozen")
	}
	bytes, err := unix.Mmap(fd, 0, int(size), protection, sharing)
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) {
		return nil, badValuef("the region is frozen, or does not allow this access")
	}
	if err != nil {
		return nil, fmt.Errorf("map a region: %w", err)
	}
	return bytes, nil
}

// Bytes returns the memory itself. It crashes the program to touch it after
// Close, or to write to it if the region is frozen or was opened for reading.
func (r *Region) Bytes() []byte { return r.bytes }

// File returns what to send. It belongs to the region, which closes it.
func (r *Region) File() *os.File { return r.file }

// Freeze makes the bytes final, for this process too, so that a receiver can
// check them and then rely on them. Call it before sending the region: it fails
// if the region is open anywhere else. Whatever the result, do not write again.
func (r *Region) Freeze() error {
	err := descriptor.Use(r.file, func(fd int) error {
		if seals, err := unix.FcntlInt(uintptr(fd), unix.F_GET_SEALS, 0); err != nil || seals&unix.F_SEAL_WRITE != 0 {
			return err
		}
		// The kernel seals only what nobody could write through, so our own mapping
		// gives way to a private one at the same address.
		address, size := unsafe.Pointer(&r.bytes[0]), uintptr(len(r.bytes))
		if _, err := unix.MmapPtr(fd, 0, address, size, unix.PROT_READ, unix.MAP_PRIVATE|unix.MAP_FIXED); err != nil {
			return err
		}
		return descriptor.Seal(fd, unix.F_SEAL_WRITE)
	})
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%w: a region that is open elsewhere cannot be frozen", binder.ErrInvalidOperation)
	}
	if err != nil {
		return fmt.Errorf("freeze a region: %w", err)
	}
	return nil
}

// keepWriting leaves this end's mapping the only way to change the region.
func (r *Region) keepWriting() error {
	return descriptor.Use(r.file, func(fd int) error { return descriptor.Seal(fd, unix.F_SEAL_FUTURE_WRITE) })
}

// Close unmaps the region. Other holders keep theirs.
func (r *Region) Close() error {
	if r.closed.Swap(true) {
		return fmt.Errorf("shared memory: %w", os.ErrClosed)
	}
	r.file.Close() // the memory must go even if the caller has closed the file
	bytes := r.bytes
	r.bytes = nil
	return unix.Munmap(bytes)
}

func checkSize(size int64) error {
	if size < 1 || size > maxRegionBytes {
		return badValuef("a region has 1 to %d bytes, not %d", maxRegionBytes, size)
	}
	return nil
}

func badValuef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", binder.ErrBadValue, fmt.Sprintf(format, args...))
}
