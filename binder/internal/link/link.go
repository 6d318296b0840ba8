// Package link moves frames over one connection: a Unix socket, joined by
// rings in shared memory once the connection is busy.
//
// Waking a goroutine or a thread costs far more than anything else in a call,
// so a link has no goroutine of its own. Reading is a role that any goroutine
// may take: a caller takes it to read its own reply, and the goroutine that
// reads a request leaves the role and runs the handler itself. While nobody
// has the role, a Poller watches the socket and starts a reader on input.
package link

import (
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Rings says when a link moves to shared memory.
type Rings uint8

// The choices. Rings are used only if neither side says RingsNever.
const (
	RingsWhenBusy Rings = iota
	RingsNever
	RingsAtOnce
)

// Config describes one end of a link.
type Config struct {
	// Dialled is set at the end that connected, which is the one to offer rings.
	Dialled bool
	Rings   Rings
	// Quota is announced to the peer.
	Quota wire.Quota
	// Budget is shared with the other links of the peer's user.
	Budget *Budget
	// Read is started in a new goroutine, holding the reading role, when there
	// is input and no reader. It must end with Leave or Close.
	Read func()
}

// A Link is one end of a connection.
type Link struct {
	fd     int
	poller *Poller
	config Config

	in  input // belongs to whoever has the reading role
	out output

	// socketReady tells a reader of rings that the socket needs a look too.
	socketReady atomic.Bool
	// frameSize is that of the last frame sent.
	frameSize atomic.Uint32
	held      atomic.Int64 // see Charge
	cause     atomic.Pointer[error]
	region    atomic.Pointer[ring.Region]

	mu       sync.Mutex
	reading  bool   // somebody has the role
	summoned bool   // a goroutine is on its way to take it
	watched  uint32 // the events that the poller will report
	closed   bool
}

// New takes over a connected socket, even if it fails. The caller has the
// reading role, and must call Start.
func New(poller *Poller, fd int, config Config) (*Link, error) {
	l := &Link{fd: fd, poller: poller, config: config, reading: true}
	l.out.wake = make(chan struct{}, 1)
	if err := poller.add(l); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return l, nil
}

// Start greets the peer and leaves the reading role.
func (l *Link) Start() {
	hello := wire.Hello{Quota: l.config.Quota}
	if l.config.Rings != RingsNever {
		hello.Features = wire.FeatureRings
	}
	l.Post(wire.Header{Type: wire.TypeHello}, hello.Append(nil))
	l.Leave(false)
}

// TryRead takes the reading role, if it is free.
func (l *Link) TryRead() bool {
	l.mu.Lock()
	taken := l.takeRole()
	l.mu.Unlock()
	return taken
}

func (l *Link) takeRole() bool {
	if l.reading {
		return false
	}
	l.reading = true
	if l.in.ring != nil {
		l.in.ring.Wake()
	} else {
		l.unwatchInput()
	}
	return true
}

// Leave gives up the reading role. Input that is waiting, or comes later,
// starts a new reader. With expectMore, one starts anyway, which is cheaper
// than being woken by the peer.
func (l *Link) Leave(expectMore bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reading = false
	switch {
	case l.summoned:
	case expectMore, l.inputWaiting(), l.in.ring != nil && !l.in.ring.Sleep():
		l.summon()
	default:
		l.watch(l.watched | unix.EPOLLIN)
	}
}

// Summon starts a reader, unless there is one.
func (l *Link) Summon() {
	l.mu.Lock()
	l.summon()
	l.mu.Unlock()
}

func (l *Link) summon() {
	if !l.reading && !l.summoned {
		l.summoned = true
		go l.answerSummons()
	}
}

func (l *Link) answerSummons() {
	l.mu.Lock()
	l.summoned = false
	taken := l.takeRole()
	l.mu.Unlock()
	if taken {
		l.config.Read()
	}
}

// notice is the poller's report of an event, after which it watches for none.
// Reader and writer both look for themselves, and ask again if they need to.
func (l *Link) notice() {
	l.mu.Lock()
	l.watched = 0
	l.socketReady.Store(true)
	l.summon()
	l.mu.Unlock()
	l.out.nudge()
}

func (l *Link) watch(events uint32) {
	if events != l.watched && !l.closed {
		l.watched = events
		l.poller.watch(l.fd, events)
	}
}

// unwatchInput keeps input from waking the poller as well as the reader.
func (l *Link) unwatchInput() { l.watch(l.watched &^ unix.EPOLLIN) }

// Abort ends the link from any goroutine: its reader gets cause from Next.
func (l *Link) Abort(cause error) {
	l.cause.CompareAndSwap(nil, &cause)
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		_ = unix.Shutdown(l.fd, unix.SHUT_RDWR) // wakes a reader that is blocked
		l.summon()
	}
}

// HungUp reports whether the socket is closed, though there may be more to read.
func (l *Link) HungUp() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return true
	}
	request := []unix.PollFd{{Fd: int32(l.fd), Events: unix.POLLRDHUP}}
	n, err := unix.Poll(request, 0)
	return err == nil && n > 0
}

// Close frees the link. The caller must have the reading role, and keeps it.
func (l *Link) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	l.closeOutput()
	l.in.discard()
	l.refundBody()
	l.poller.remove(l)
	// A child between fork and exec shares the socket, and would delay the news.
	_ = unix.Shutdown(l.fd, unix.SHUT_RDWR)
	unix.Close(l.fd)
	if region := l.region.Load(); region != nil {
		region.Close()
	}
}
