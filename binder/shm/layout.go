package shm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/descriptor"
)

const (
	maxFrames = 1 << 16
	// Each frame starts on a cache line.
	frameAlignment = 64

	magic         = "GBFQ"
	version       = 1
	greetingBytes = 16
)

// A shape is the dimensions of a queue. Each end has its own copy, so the peer cannot change it.
type shape struct{ frames, frameBytes int }

func (s shape) check() error {
	if s.frames < 1 || s.frames > maxFrames {
		return badValuef("a queue has 1 to %d frames, not %d", maxFrames, s.frames)
	}
	if s.frameBytes < 1 || s.frameBytes > maxRegionBytes || s.stride() > maxRegionBytes/s.frames {
		return badValuef("a queue has 1 to %d bytes in all, not %d frames of %d", maxRegionBytes, s.frames, s.frameBytes)
	}
	return nil
}

func (s shape) stride() int       { return (s.frameBytes + frameAlignment - 1) &^ (frameAlignment - 1) }
func (s shape) dataBytes() int    { return s.frames * s.stride() }
func (s shape) controlBytes() int { return int(unsafe.Sizeof(header{})) + 4*s.frames }

// A header begins the control region. The length of each frame follows it.
type header struct{ writer, reader cursor }

// A cursor is what one end publishes. The count has cache lines of its own,
// since it changes with every frame and the rest seldom.
type cursor struct {
	// count is the number of frames that the end has finished with.
	count atomic.Uint64
	_     [120]byte
	// wakeAt asks the other end to ring when its own count reaches this.
	wakeAt atomic.Uint64
	// closed tells an end that has closed from one that has died.
	closed atomic.Uint32
	_      [116]byte
}

// memory is one end's mapping of a queue. Both ends can write the control
// region, and only the writer the data.
type memory struct {
	shape
	control, data *Region
}

func newMemory(s shape) (m memory, err error) {
	m.shape = s
	if err = s.check(); err == nil {
		m.control, err = NewRegion(s.controlBytes())
	}
	if err == nil {
		m.data, err = NewRegion(s.dataBytes())
	}
	if err == nil {
		err = m.data.keepWriting()
	}
	if err != nil {
		m.close()
	}
	return m, err
}

func (m memory) header() *header { return (*header)(unsafe.Pointer(&m.control.bytes[0])) }

// slot returns the place of frame number n, and of its length.
func (m memory) slot(n uint64) (frame []byte, length *atomic.Uint32) {
	i := int(n % uint64(m.frames))
	frame = m.data.bytes[i*m.stride():][:m.frameBytes:m.frameBytes]
	return frame, (*atomic.Uint32)(unsafe.Pointer(&m.control.bytes[int(unsafe.Sizeof(header{}))+4*i]))
}

func (m memory) close() {
	for _, region := range []*Region{m.control, m.data} {
		if region != nil {
			region.Close()
		}
	}
}

// send leaves the shape and both regions in the socket, for the reader to find.
func (m memory) send(socket int) error {
	greeting := []byte(magic)
	for _, word := range []int{version, m.frames, m.frameBytes} {
		greeting = binary.LittleEndian.AppendUint32(greeting, uint32(word))
	}
	rights := unix.UnixRights(int(m.control.file.Fd()), int(m.data.file.Fd()))
	return unix.Sendmsg(socket, greeting, rights, nil, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL)
}

// receiveMemory maps what send left. It never waits.
func receiveMemory(socket int) (m memory, err error) {
	// A look comes first, so that nothing is taken from a socket that is something else.
	greeting := make([]byte, greetingBytes)
	n, _, err := unix.Recvfrom(socket, greeting, unix.MSG_PEEK|unix.MSG_DONTWAIT)
	if err != nil || n != greetingBytes || string(greeting[:4]) != magic {
		return m, badValuef("the file is not a frame queue, or has been opened already")
	}
	word := func(i int) int { return int(binary.LittleEndian.Uint32(greeting[4*i:])) }
	if word(1) != version {
		return m, badValuef("the frame queue has version %d, and this program knows only %d", word(1), version)
	}
	m.shape = shape{frames: word(2), frameBytes: word(3)}
	if err := m.check(); err != nil {
		return m, err
	}

	fds, err := receiveTwoDescriptors(socket, greeting)
	if err != nil {
		return m, err
	}
	var errControl, errData error
	m.control, errControl = adopt(fds[0], ReadWrite)
	m.data, errData = adopt(fds[1], ReadOnly)
	err = errors.Join(errControl, errData)
	if err == nil && (len(m.control.bytes) < m.controlBytes() || len(m.data.bytes) < m.dataBytes()) {
		err = badValuef("the queue's memory is too small for %d frames of %d bytes", m.frames, m.frameBytes)
	}
	if err != nil {
		m.close()
	}
	return m, err
}

func receiveTwoDescriptors(socket int, data []byte) (fds []int, err error) {
	control := make([]byte, unix.CmsgSpace(2*4))
	_, n, flags, _, err := unix.Recvmsg(socket, data, control, unix.MSG_DONTWAIT|unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("receive a queue's memory: %w", err)
	}
	fds = descriptor.Received(control[:n])
	if len(fds) == 2 {
		return fds, nil
	}
	descriptor.CloseAll(fds)
	if flags&unix.MSG_CTRUNC != 0 {
		return nil, fmt.Errorf("receive a queue's memory: %w", unix.EMFILE)
	}
	return nil, badValuef("the queue came with %d regions, not 2", len(fds))
}
