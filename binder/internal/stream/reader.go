package stream

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/descriptor"
	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	socketBufferSize = 8 << 10
	// A body gets this much room on its header's word, and more as it arrives.
	trustedSize = 1<<20 + 4<<10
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
	// FilesLost is set if this process had no room for the descriptors, and
	// BodyLost if the peer's budget had none for the body.
	FilesLost, BodyLost bool
}

// Release frees what the frame holds.
func (f *Frame) Release() {
	f.Body.Release(f.secret())
	descriptor.CloseAll(f.Files)
	f.Body, f.Files = nil, nil
}

func (f *Frame) secret() bool { return f.Flags&wire.FlagClear != 0 }

// A reader makes frames of the bytes that arrive. Apart from its atomic fields,
// it belongs to whoever has the stream's reading role.
type reader struct {
	stream *Stream
	peer   atomic.Pointer[wire.Hello]
	// socketReady tells a reader of the ring that the socket needs a look too.
	socketReady atomic.Bool

	ring        *ring.Reader // set, under the stream's lock, once frames arrive by ring
	err         error        // why the socket ended
	unread      []byte       // the part of buffer not yet parsed
	batches     []*batch     // descriptors that await their frames
	peerCrowded bool         // as its last frame said

	// The frame being assembled.
	frame      Frame
	header     [wire.HeaderSize]byte
	headerRead int
	bodyRead   int
	charged    int

	receiver receiver
	buffer   [socketBufferSize]byte
}

func (r *reader) hasInput() bool {
	return len(r.unread) > 0 || r.err != nil || r.ring != nil && r.ring.Ready()
}

// next returns the next frame that is not the stream's own business.
func (r *reader) next(f *Frame) (bool, error) {
	for {
		if done, err := r.readHeader(); !done {
			return false, err
		}
		if done, err := r.readBody(); !done {
			return false, err
		}
		if err := r.attachFiles(); err != nil {
			return false, err
		}
		*f, r.frame = r.frame, Frame{}
		r.headerRead, r.bodyRead = 0, 0
		r.peerCrowded = f.Flags&wire.FlagCrowded != 0
		afterReceive()

		var err error
		switch f.Type {
		case wire.TypeHello:
			if err = r.greet(f); err == nil {
				return true, nil
			}
		case wire.TypeOffer:
			err = r.stream.acceptOffer(f)
		case wire.TypeSwitch:
			err = r.switchToRing()
		default:
			return true, nil
		}
		f.Release()
		if err != nil {
			return false, err
		}
	}
}

// readHeader reports whether the frame's header is complete.
func (r *reader) readHeader() (bool, error) {
	if r.headerRead == wire.HeaderSize {
		return true, nil
	}
	for r.headerRead < wire.HeaderSize {
		n, err := r.read(r.header[r.headerRead:], false)
		if n == 0 {
			return false, err
		}
		r.headerRead += n
	}
	f := &r.frame
	if err := f.Decode(&r.header, r.stream.config.MaxBody); err != nil {
		return false, err
	}
	if f.Type != wire.TypeHello && r.peer.Load() == nil {
		return false, errors.New("the peer did not begin with a hello")
	}
	if f.Size > 0 {
		f.Body = buffer.Get(min(int(f.Size), trustedSize))
	}
	return true, nil
}

// readBody reports whether the frame's body is complete.
func (r *reader) readBody() (bool, error) {
	f := &r.frame
	for r.bodyRead < int(f.Size) {
		n, err := r.read(r.bodySpace(), f.secret())
		if err != nil && n == 0 {
			return false, err
		}
		if n == 0 {
			return false, r.chargeBody()
		}
		f.Body.B = f.Body.B[:len(f.Body.B)+n]
		if r.bodyRead += n; r.bodyRead < int(f.Size) {
			r.returnRoom()
		}
	}
	r.returnRoom()
	r.refundBody()
	return true, nil
}

// bodySpace returns the place for the body's next bytes.
func (r *reader) bodySpace() []byte {
	f := &r.frame
	switch have := f.Body.B; {
	case len(have) < cap(have):
	case f.BodyLost:
		clear(have)
		f.Body.B = have[:0]
	default:
		larger := buffer.Get(min(int(f.Size), 4*len(have)))
		larger.B = append(larger.B, have...)
		f.Body.Release(f.secret())
		f.Body = larger
	}
	space := f.Body.B[len(f.Body.B):cap(f.Body.B)]
	return space[:min(len(space), int(f.Size)-r.bodyRead)]
}

// chargeBody accounts for a body that has to wait for its end. Over the budget,
// a synchronous call or a reply is lost, since its caller can be told so.
func (r *reader) chargeBody() error {
	f := &r.frame
	more := cap(f.Body.B) - r.charged
	r.charged += more
	err := r.stream.config.Account.Charge(more)
	hasCaller := f.Type == wire.TypeReply || f.Type == wire.TypeCall && f.Flags&wire.FlagOneway == 0
	if err == nil || !hasCaller {
		return err
	}
	r.refundBody()
	f.Body.Release(f.secret())
	f.Body, f.BodyLost = buffer.Get(socketBufferSize), true
	return nil
}

func (r *reader) refundBody() {
	r.stream.config.Account.Refund(r.charged)
	r.charged = 0
}

// returnRoom lets the peer reuse the part of the ring that has been read.
func (r *reader) returnRoom() {
	if r.ring != nil && r.ring.Publish() && r.stream.UsesRings() {
		_ = ringBell(r.stream.fd) // reading on will show that the peer has gone
	}
}

// read copies the next bytes of the stream into b. It returns 0 if none wait.
func (r *reader) read(b []byte, wipe bool) (int, error) {
	if r.ring != nil {
		return r.readRing(b[:min(len(b), ringSlice)], wipe)
	}
	if len(r.unread) == 0 {
		if len(b) >= len(r.buffer) {
			n := r.receive(b)
			return n, r.err
		}
		if !r.fill() {
			return 0, r.err
		}
	}
	n := copy(b, r.unread)
	if wipe {
		clear(r.unread[:n])
	}
	r.unread = r.unread[n:]
	return n, nil
}

func (r *reader) readRing(b []byte, wipe bool) (int, error) {
	n, err := r.ring.Read(b, wipe)
	if n > 0 || err != nil {
		return n, err
	}
	if r.socketReady.Load() {
		r.socketReady.Store(false)
		r.receive(r.buffer[:])
	}
	if r.err != nil {
		// The socket has ended, and this look at the ring may be the last. Ask
		// for a bell first: a peer that writes too late then finds that it
		// cannot ring, and knows that its frame may be unread.
		r.ring.Sleep()
	}
	if n, err = r.ring.Read(b, wipe); n > 0 || err != nil {
		return n, err
	}
	return 0, r.err
}

// fill reads from the socket into the empty buffer.
func (r *reader) fill() bool {
	r.unread = r.buffer[:r.receive(r.buffer[:])]
	return len(r.unread) > 0
}

// receive reads from the socket, and notes descriptors and the socket's end.
func (r *reader) receive(b []byte) int {
	if r.err != nil {
		return 0
	}
	n, files, err := r.receiver.receive(r.stream.fd, b)
	if files != nil {
		r.batches = append(r.batches, files)
	}
	switch {
	case errors.Is(err, unix.EAGAIN):
	case len(r.batches) > maxBatches:
		r.stream.Abort(errSurplusFiles)
		r.err = errSurplusFiles
	case n > 0:
		r.stream.peerProgressed() // it may be a bell for the writer
	case err == nil, errors.Is(err, unix.ECONNRESET):
		r.err = io.EOF
	default:
		r.err = err
	}
	return n
}

// attachFiles gives the complete frame its descriptors, which were sent before
// or with its first byte.
func (r *reader) attachFiles() error {
	f := &r.frame
	if claimed := int(f.Header.Files); claimed > 0 {
		for len(r.batches) == 0 {
			if r.ring == nil || r.receive(r.buffer[:]) == 0 {
				return fmt.Errorf("a frame claims %d descriptors and has none", claimed)
			}
		}
		f.Files, f.FilesLost = r.batches[0].files, r.batches[0].truncated
		r.batches = r.batches[1:]
		if !f.FilesLost && len(f.Files) != claimed {
			return fmt.Errorf("a frame claims %d descriptors and has %d", claimed, len(f.Files))
		}
	}
	if len(r.batches) > 0 && r.ring == nil && len(r.unread) == 0 {
		return errSurplusFiles
	}
	return nil
}

func (r *reader) greet(f *Frame) error {
	if r.peer.Load() != nil {
		return errors.New("the peer sent a second hello")
	}
	hello, err := wire.ParseHello(f.Body.Bytes())
	if err != nil {
		return err
	}
	r.peer.Store(&hello)
	if r.stream.config.Dialled && hello.Has(wire.FeatureRings) {
		r.stream.allowOffer()
	}
	return nil
}

func (r *reader) switchToRing() error {
	region := r.stream.sharedRegion()
	if region == nil || r.ring != nil {
		return errors.New("the peer switched to shared memory out of turn")
	}
	r.stream.mu.Lock()
	r.ring = &region.Reader
	r.stream.mu.Unlock()
	r.unread = nil // the rest is bells
	if r.stream.config.Dialled {
		r.stream.switchOutput(region)
	}
	return nil
}

func (r *reader) discard() {
	r.frame.Release()
	r.refundBody()
	for _, b := range r.batches {
		descriptor.CloseAll(b.files)
	}
	r.batches = nil
}
