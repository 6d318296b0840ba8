package link

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	socketBufferSize = 8 << 10
	// A body gets this much room on its header's word, and more as it arrives.
	trustedSize = 1 << 20
	// An honest peer is never more than two frames ahead with its descriptors.
	maxBatches = 3
	// Copying in slices lets the two ends of a ring work at the same time.
	ringSlice = 64 << 10
)

var errSurplusFiles = errors.New("the peer sent descriptors that belong to no frame")

// A Frame is one message from the peer. Its receiver owns Body and Files.
type Frame struct {
	wire.Header
	Body  *buffer.Buffer
	Files []int
	// FilesLost is set if this process had no room for the descriptors.
	FilesLost bool
}

// Release frees what the frame holds.
func (f *Frame) Release() {
	f.Body.Release(f.Flags&wire.FlagClear != 0)
	CloseFiles(f.Files)
	f.Body, f.Files = nil, nil
}

type input struct {
	ring *ring.Reader // set once frames arrive by ring
	err  error        // why the socket ended

	unread  []byte // the part of buffer not yet parsed
	batches []*batch

	// The frame being assembled.
	header     [wire.HeaderSize]byte
	headerSize int
	frame      Frame
	charged    int

	peer    wire.Hello
	greeted bool

	spinner   spinner
	turnStart time.Duration

	receiver receiver
	buffer   [socketBufferSize]byte
}

func (in *input) discard() {
	in.frame.Release()
	for _, b := range in.batches {
		CloseFiles(b.files)
	}
	in.batches = nil
}

// PeerQuota returns what the peer announced. It is for the holder of the
// reading role, once Next has returned the hello.
func (l *Link) PeerQuota() wire.Quota { return l.in.peer.Quota }

// Next fills f with the next frame, or reports false if none is complete. It
// never waits. The caller must have the reading role, and must Close the link
// after an error. The error is io.EOF if the peer has gone.
func (l *Link) Next(f *Frame) (bool, error) {
	for {
		if cause := l.cause.Load(); cause != nil {
			return false, *cause
		}
		if done, err := l.assemble(); !done || err != nil {
			return false, err
		}
		*f, l.in.frame, l.in.headerSize = l.in.frame, Frame{}, 0
		afterReceive()
		mine, err := l.negotiate(f)
		if !mine && err == nil {
			return true, nil
		}
		f.Release()
		if err != nil {
			return false, err
		}
	}
}

// assemble reads towards a whole frame, and reports whether it has one.
func (l *Link) assemble() (bool, error) {
	in, f := &l.in, &l.in.frame
	for in.headerSize < wire.HeaderSize {
		n, err := l.read(in.header[in.headerSize:], false)
		if n == 0 {
			return false, err
		}
		if in.headerSize += n; in.headerSize < wire.HeaderSize {
			continue
		}
		if err := f.Decode(&in.header, l.config.Quota.Transaction); err != nil {
			return false, err
		}
		if !in.greeted && f.Type != wire.TypeHello {
			return false, errors.New("the peer did not begin with a hello")
		}
		if f.Size > 0 {
			f.Body = buffer.Get(min(int(f.Size), trustedSize))
		}
	}
	wipe := f.Flags&wire.FlagClear != 0
	for size := int(f.Size); len(f.Body.Bytes()) < size; {
		if have := f.Body.B; len(have) == cap(have) {
			larger := buffer.Get(min(size, 4*len(have)))
			larger.B = append(larger.B, have...)
			f.Body.Release(wipe)
			f.Body = larger
		}
		have := f.Body.B
		n, err := l.read(have[len(have):min(size, cap(have))], wipe)
		if n == 0 {
			return false, cmp.Or(err, l.chargeBody(cap(have)))
		}
		if f.Body.B = have[:len(have)+n]; len(f.Body.B) < size {
			l.returnRoom()
		}
	}
	l.returnRoom()
	l.refundBody()
	buffer.NoteMessage(int(f.Size))
	return true, l.attachFiles(f)
}

func (l *Link) returnRoom() {
	if l.in.ring != nil && l.in.ring.Publish() && l.out.switched.Load() {
		ringBell(l.fd)
	}
}

// read copies the next bytes of the stream into b. It returns 0 if none wait.
func (l *Link) read(b []byte, wipe bool) (int, error) {
	in := &l.in
	if in.ring != nil {
		return l.readRing(b[:min(len(b), ringSlice)], wipe)
	}
	if len(in.unread) == 0 {
		if len(b) >= len(in.buffer) {
			n := l.receive(b)
			return n, in.err
		}
		if !l.fill() {
			return 0, in.err
		}
	}
	n := copy(b, in.unread)
	if wipe {
		clear(in.unread[:n])
	}
	in.unread = in.unread[n:]
	return n, nil
}

func (l *Link) readRing(b []byte, wipe bool) (int, error) {
	in := &l.in
	n, err := in.ring.Read(b, wipe)
	if n == 0 && err == nil && l.socketReady.Load() {
		l.socketReady.Store(false)
		l.receive(in.buffer[:])
		// What the peer wrote before it died still counts.
		n, err = in.ring.Read(b, wipe)
	}
	if n == 0 && err == nil {
		err = in.err
	}
	return n, err
}

// fill reads from the socket into the empty buffer.
func (l *Link) fill() bool {
	l.in.unread = l.in.buffer[:l.receive(l.in.buffer[:])]
	return len(l.in.unread) > 0
}

// receive reads from the socket, and notes descriptors and the socket's end.
func (l *Link) receive(b []byte) int {
	in := &l.in
	if in.err != nil {
		return 0
	}
	n, files, err := in.receiver.receive(l.fd, b)
	if files != nil {
		in.batches = append(in.batches, files)
	}
	switch {
	case errors.Is(err, unix.EAGAIN):
	case len(in.batches) > maxBatches:
		l.Abort(errSurplusFiles)
		in.err = errSurplusFiles
	case n > 0:
		l.out.nudge() // it may be a bell for the writer
	case err == nil, errors.Is(err, unix.ECONNRESET):
		in.err = io.EOF
	default:
		in.err = err
	}
	return n
}

// attachFiles gives a complete frame its descriptors, which were sent before
// or with its first byte.
func (l *Link) attachFiles(f *Frame) error {
	in := &l.in
	if claimed := int(f.Header.Files); claimed > 0 {
		for len(in.batches) == 0 {
			if in.ring == nil || l.receive(in.buffer[:]) == 0 {
				return fmt.Errorf("a frame claims %d descriptors and has none", claimed)
			}
		}
		got := in.batches[0]
		f.Files, f.FilesLost, in.batches = got.files, got.truncated, in.batches[1:]
		if !f.FilesLost && len(f.Files) != claimed {
			return fmt.Errorf("a frame claims %d descriptors and has %d", claimed, len(f.Files))
		}
	}
	if len(in.batches) > 0 && in.ring == nil && len(in.unread) == 0 {
		return errSurplusFiles
	}
	return nil
}

// inputWaiting reports whether Next has work that no event will announce.
func (l *Link) inputWaiting() bool {
	return len(l.in.unread) > 0 || l.in.err != nil || l.cause.Load() != nil ||
		l.in.ring != nil && l.in.ring.Ready()
}
