package link

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// ErrBroken says that the link can send no more. Its reader sees the end soon.
var ErrBroken = errors.New("the connection is broken")

type output struct {
	// switched is set once the socket carries only bells and descriptors.
	switched atomic.Bool
	backlog  atomic.Int64
	// wake tells the flusher to try again.
	wake chan struct{}

	mu     sync.Mutex
	ring   *ring.Writer // where new frames go, if not to the socket
	broken bool
	queue
	upgrade
	header  [wire.HeaderSize]byte
	sender  sender
	spinner spinner
}

// A message is bytes on their way to the peer.
type message struct {
	parts [3][]byte
	files []int
	ring  *ring.Writer // nil for the socket
}

func (m *message) size() int { return len(m.parts[0]) + len(m.parts[1]) + len(m.parts[2]) }

func (m *message) advance(n int) {
	for i, part := range m.parts {
		step := min(n, len(part))
		m.parts[i], n = part[step:], n-step
	}
}

// Post sends a frame that has no tables. A broken link is left for its reader
// to report.
func (l *Link) Post(h wire.Header, payload []byte) Mark {
	mark, _ := l.Send(&h, payload, nil, nil)
	return mark
}

// Send sends a frame, and sets the Size and Files of its header. It does not
// wait for a peer that is not reading: what does not fit is copied to a queue,
// and the Mark says when it has left. The caller keeps all that it passes.
// After an error other than ErrBroken, nothing was sent.
func (l *Link) Send(h *wire.Header, payload, tables []byte, files []int) (Mark, error) {
	beforeSend()
	o := &l.out
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.mayOffer {
		l.offerIfBusy(len(payload))
	}
	return l.sendLocked(h, payload, tables, files)
}

func (l *Link) sendLocked(h *wire.Header, payload, tables []byte, files []int) (Mark, error) {
	o := &l.out
	if o.broken {
		return 0, ErrBroken
	}
	h.Size, h.Files = uint32(len(payload)+len(tables)), uint16(len(files))
	h.Encode(&o.header)
	if l.frameSize.Load()>>10 != h.Size>>10 {
		l.frameSize.Store(h.Size)
	}
	m := message{parts: [3][]byte{o.header[:], payload, tables}, files: files, ring: o.ring}
	if len(o.chunks) == 0 {
		err := l.transmit(&m)
		switch {
		case errors.Is(err, unix.ETOOMANYREFS):
			return 0, fmt.Errorf("too many descriptors are in transit: %w", err)
		case err != nil:
			l.breakOutput(err)
			return 0, ErrBroken
		case m.size() == 0:
			return 0, nil
		}
	}
	return l.enqueue(&m, h.Flags&wire.FlagClear != 0)
}

// transmit sends as much of m as the peer has room for, and removes it from m.
func (l *Link) transmit(m *message) error {
	if m.ring == nil {
		n, err := l.out.sender.send(l.fd, m.parts[:], m.files)
		if n > 0 {
			m.files = nil
			m.advance(n)
		}
		return err
	}
	if len(m.files) > 0 {
		if n, err := l.out.sender.send(l.fd, bell, m.files); n == 0 {
			return err
		}
		m.files = nil
	}
	l.noteRingUse()
	for i := range m.parts {
		for part := &m.parts[i]; len(*part) > 0; {
			n, err := m.ring.Write((*part)[:min(len(*part), ringSlice)])
			if err != nil {
				return err
			}
			if *part = (*part)[n:]; len(*part) == 0 {
				break
			}
			l.publish(m.ring)
			if n == 0 && !l.out.spinner.spin(now(), ring.Capacity, m.ring.Ready) {
				return nil
			}
		}
	}
	l.publish(m.ring)
	return nil
}

func (l *Link) publish(w *ring.Writer) {
	if w.Publish() {
		ringBell(l.fd)
	}
}

// breakOutput gives up on sending. If the peer has merely gone, the reader
// still gets what it sent before.
func (l *Link) breakOutput(cause error) {
	l.dropQueue()
	if errors.Is(cause, unix.EPIPE) || errors.Is(cause, unix.ECONNRESET) {
		_ = unix.Shutdown(l.fd, unix.SHUT_RDWR)
	} else {
		l.Abort(cause)
	}
}

func (l *Link) closeOutput() {
	l.out.mu.Lock()
	defer l.out.mu.Unlock()
	l.dropQueue()
	if l.out.trimmer != nil {
		l.out.trimmer.Stop()
	}
}
