package system

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const shmRingBytes = 256 << 10

// shmRegion is the memory that the two processes of the bare-shm floor share.
type shmRegion struct{ requests, replies shmRing }

type shmRing struct {
	written, read shmCounter
	data          [shmRingBytes]byte
}

// A shmCounter counts bytes, and wakes the side that waits for it to move.
// Each word has a cache line to itself.
type shmCounter struct {
	value    atomic.Uint32
	_        [60]byte
	sleeping atomic.Uint32
	_        [60]byte
}

func (c *shmCounter) advance(n int) {
	const futexWake = 1
	c.value.Add(uint32(n))
	if c.sleeping.Load() != 0 && c.sleeping.Swap(0) != 0 {
		c.futex(futexWake, 1)
	}
}

// futex acts on the flag, not the count. A late waker may clear the flag for a count that the
// sleeper has seen already, and the sleeper must then not block.
func (c *shmCounter) futex(op, value uint32) {
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&c.sleeping)), uintptr(op), uintptr(value), 0, 0, 0)
}

// shmEnd reads or writes one ring.
type shmEnd struct {
	ring       *shmRing
	slowYields int
}

func (e *shmEnd) Write(p []byte) (int, error) {
	r := e.ring
	for rest := p; len(rest) > 0; {
		written := r.written.value.Load()
		e.await(&r.read, written-shmRingBytes)
		room := int(shmRingBytes - (written - r.read.value.Load()))
		// A quarter at a time lets the reader copy out while this copies in.
		n := copy(r.data[written%shmRingBytes:], rest[:min(len(rest), room, shmRingBytes/4)])
		r.written.advance(n)
		rest = rest[n:]
	}
	return len(p), nil
}

func (e *shmEnd) Read(p []byte) (int, error) {
	r := e.ring
	read := r.read.value.Load()
	e.await(&r.written, read)
	n := copy(p[:min(len(p), int(r.written.value.Load()-read), shmRingBytes/4)], r.data[read%shmRingBytes:])
	r.read.advance(n)
	return n, nil
}

// await returns once c differs from old. It spins for 50 µs and then sleeps.
// The spin yields the core, in case the peer needs it, until that proves to
// hand whole time slices to some other process.
func (e *shmEnd) await(c *shmCounter, old uint32) {
	const futexWait, maxSlowYields = 0, 3
	if c.value.Load() != old {
		return
	}
	for start := time.Now(); c.value.Load() == old; {
		switch spun := time.Since(start); {
		case spun > 50*time.Microsecond:
			if c.sleeping.Store(1); c.value.Load() == old {
				c.futex(futexWait, 1)
			}
		case e.slowYields < maxSlowYields && (spun > 2*time.Microsecond || runtime.NumCPU() == 1):
			_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
			if time.Since(start)-spun > time.Millisecond {
				e.slowYields++
			} else if runtime.NumCPU() == 1 {
				e.slowYields = 0
			}
		}
	}
}

func mapRegion(fd int) (*shmRegion, error) {
	size := int(unsafe.Sizeof(shmRegion{}))
	if err := unix.Ftruncate(fd, int64(size)); err != nil {
		return nil, err
	}
	memory, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	return (*shmRegion)(unsafe.Pointer(&memory[0])), nil
}

func serveBareShm(_ context.Context, at Address, _ Work) error {
	fd, err := unix.MemfdCreate("bare-shm", unix.MFD_CLOEXEC)
	if err != nil {
		return err
	}
	region, err := mapRegion(fd)
	if err != nil {
		return err
	}
	server := &bareServer{end: bareEnd{reader: &shmEnd{ring: &region.requests}, writer: &shmEnd{ring: &region.replies}}}
	go server.serve() //nolint:errcheck // a ring never fails
	return os.Symlink(fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), fd), filepath.Join(at.Dir, "shm"))
}

func dialBareShm(_ context.Context, at Address) (Client, error) {
	file, err := os.OpenFile(filepath.Join(at.Dir, "shm"), os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	region, err := mapRegion(int(file.Fd()))
	if err != nil {
		return nil, err
	}
	return &bareClient{end: bareEnd{reader: &shmEnd{ring: &region.replies}, writer: &shmEnd{ring: &region.requests}}}, nil
}
