// Package ring carries a byte stream each way through memory shared with a peer.
//
// The peer can write anywhere in that memory at any moment. So each end keeps
// its own position privately, checks the other's before using it, and bytes
// are copied out before anything parses them.
//
// No wake-up is lost, because each end writes and then reads: a sleeper sets
// its flag and loads the other's position, and the other stores its position
// and loads the flag. If neither load can pass the write before it, at least one
// end sees the other's write. Storing a position also publishes the bytes copied
// before it.
//
// Every write is therefore a Swap, never a Store. In an ordinary build both are
// an XCHG on amd64, which is a full fence. Under the race detector, though, a
// Store outside Go's heap is a plain MOV, which a later load can pass; a Swap is
// still an XCHG. On arm64 a Swap is SWPAL, or LDAXR and STLXR, and a Load is LDAR,
// which cannot pass an earlier store-release.
package ring

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/descriptor"
)

const (
	// Capacity is the number of bytes that one direction holds.
	Capacity = 512 << 10
	// controlSize is a multiple of every page size, so data pages can be freed.
	controlSize = 64 << 10
	regionSize  = controlSize + 2*Capacity
)

// ErrCorrupt says that the peer's position is impossible.
var ErrCorrupt = errors.New("the peer corrupted the shared memory")

// control is the shared state of one direction. Words that different ends
// write lie on different cache lines.
type control struct {
	written atomic.Uint64
	_       [120]byte

	read        atomic.Uint64
	writerWaits atomic.Uint32
	_           [116]byte

	readerWaits atomic.Uint32
	_           [252]byte
}

// A Region is one end's mapping of the shared memory.
type Region struct {
	memory []byte
	Reader Reader
	Writer Writer
}

// Create makes a region, and the descriptor from which the peer opens it.
func Create() (*Region, int, error) {
	fd, err := descriptor.NewMemory("gobinder", regionSize, unix.F_SEAL_SEAL)
	if err != nil {
		return nil, 0, fmt.Errorf("creating shared memory: %w", err)
	}
	region, err := mapRegion(fd, 0)
	if err != nil {
		unix.Close(fd)
		return nil, 0, err
	}
	return region, fd, nil
}

// Open maps a region that the peer created, unless the peer could take it away.
func Open(fd int) (*Region, error) {
	size, _, err := descriptor.CheckMemory(fd)
	if err != nil {
		return nil, err
	}
	if size != regionSize {
		return nil, fmt.Errorf("the shared memory has %d bytes, not %d", size, regionSize)
	}
	return mapRegion(fd, 1)
}

// mapRegion maps the end that writes in the given direction, 0 or 1.
func mapRegion(fd, outward int) (*Region, error) {
	memory, err := unix.Mmap(fd, 0, regionSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("mapping shared memory: %w", err)
	}
	controls := (*[2]control)(unsafe.Pointer(&memory[0]))
	data := func(direction int) []byte { return memory[controlSize+direction*Capacity:][:Capacity] }
	return &Region{
		memory: memory,
		Writer: Writer{shared: &controls[outward], data: data(outward)},
		Reader: Reader{shared: &controls[1-outward], data: data(1 - outward)},
	}, nil
}

// Close unmaps the region. Neither its Reader nor its Writer may be in use.
func (r *Region) Close() {
	_ = unix.Munmap(r.memory) // fails only for a range that was never mapped
}
