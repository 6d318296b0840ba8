// Package stream moves frames over one connection: a Unix socket, joined by
// rings in shared memory once the connection is busy.
//
// Waking a goroutine or a thread costs more than anything else in a call, so a
// stream has no goroutine of its own. Reading is a role that any goroutine may
// take: a caller takes it to read its own reply, and a worker takes it to read
// requests, gives it up, and runs them. While nobody has the role, the
// Scheduler watches the socket, and has a worker take the role on input.
//
// The lock order is Writer.mu, Stream.mu, then those of the Scheduler. Nothing
// outside this package is called with one of them held.
package stream

import (
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Config describes one end of a stream.
type Config struct {
	// Dialled is set at the end that connected, which is the one to offer rings.
	Dialled bool
	Rings   Rings
	// MaxBody bounds the body of a frame from the peer.
	MaxBody int
	// Account is charged for a frame that has partly arrived.
	Account *Account
	// Read is called by a worker, which has the reading role, when there may be
	// input. It must end with ReleaseReader or Close.
	Read func()
}

// A Stream is one end of a connection. It keeps the socket and the reading role.
type Stream struct {
	Writer

	config    Config
	scheduler *Scheduler
	fd        int // -1 until Attach
	cause     atomic.Pointer[error]
	// catchUp is closed by the reader when it has next read all that there is.
	catchUp atomic.Pointer[chan struct{}]

	// These belong to whoever has the reading role.
	in         reader
	waiter     waiter
	catchingUp []chan struct{}
	busyPeriod int64 // the last in which the scheduler counted this stream

	mu        sync.Mutex
	reading   bool   // somebody has the role
	scheduled bool   // a worker is on its way to take it
	watched   uint32 // the events that the scheduler will report
	closed    bool
}

// New returns a stream that has no socket yet, and queues what it is sent. The
// caller has the reading role, until it calls Attach or Close.
func New(scheduler *Scheduler, config Config) *Stream {
	s := &Stream{config: config, scheduler: scheduler, fd: -1, reading: true}
	s.in.stream = s
	s.stream, s.retry = s, make(chan struct{}, 1)
	return s
}

// Attach takes over a connected socket, sends the greeting ahead of all that is
// queued, and gives up the reading role. After an error the caller still has the
// role, and must Close the stream.
func (s *Stream) Attach(fd int, greeting []byte) error {
	if len(greeting) > 0 {
		// A new socket has room. If the peer has gone, what it sent is still read.
		_, _ = new(sender).send(fd, [][]byte{greeting}, nil)
	}
	s.mu.Lock()
	s.fd = fd
	s.mu.Unlock()
	if err := s.scheduler.poller.add(fd, s); err != nil {
		return err
	}
	s.startWriting()
	s.ReleaseReader()
	return nil
}

// Next fills f with the next frame, or reports false if none is complete. It
// never waits. The caller must have the reading role, and must Close the stream
// after an error. The error is io.EOF if the peer has gone.
func (s *Stream) Next(f *Frame) (bool, error) {
	if s.catchUp.Load() != nil {
		s.catchingUp = append(s.catchingUp, *s.catchUp.Swap(nil))
		s.in.socketReady.Store(true)
	}
	if err := s.Err(); err != nil {
		return false, err
	}
	ok, err := s.in.next(f)
	if !ok && err == nil {
		s.endCatchUp()
	}
	return ok, err
}

// Peer returns the peer's hello, or nil until it has been read.
func (s *Stream) Peer() *wire.Hello { return s.in.peer.Load() }

// CatchUp returns a channel that is closed once all that has arrived by now has
// been read and acted on, or the stream is closed.
func (s *Stream) CatchUp() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if pending := s.catchUp.Load(); pending != nil {
		return *pending
	}
	done := make(chan struct{})
	if s.closed {
		close(done)
		return done
	}
	s.catchUp.Store(&done)
	s.alertReader()
	s.schedule()
	return done
}

func (s *Stream) endCatchUp() {
	for _, done := range s.catchingUp {
		close(done)
	}
	s.catchingUp = nil
}

// hasWork reports whether Next has work that no event will announce.
func (s *Stream) hasWork() bool {
	return s.in.hasInput() || s.cause.Load() != nil || s.catchUp.Load() != nil || s.catchingUp != nil
}

// TryAcquireReader takes the reading role, if it is free.
func (s *Stream) TryAcquireReader() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.acquire()
}

func (s *Stream) acquire() bool {
	if s.reading {
		return false
	}
	s.reading = true
	if s.in.ring != nil {
		s.in.ring.Wake()
	} else {
		s.watch(s.watched &^ unix.EPOLLIN) // or input would wake a worker too
	}
	return true
}

// ResumeReading is TryAcquireReader for a worker that has run one of this
// stream's calls, and is about to return. If other work needs the worker, the
// stream gets a turn after that instead. Either way the peer's next call needs
// no wake-up.
func (s *Stream) ResumeReading() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.scheduler.contended() {
		return s.acquire()
	}
	if s.in.ring != nil && s.markScheduled() {
		s.in.ring.Wake()
		s.scheduler.Queue(readTask{s})
	}
	return false
}

// ReleaseReader gives up the reading role. Input that is waiting, or comes
// later, has a worker take it.
func (s *Stream) ReleaseReader() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reading = false
	switch {
	case s.scheduled:
	case s.hasWork(), s.in.ring != nil && !s.in.ring.Sleep():
		s.schedule()
	default:
		s.watch(s.watched | unix.EPOLLIN)
	}
}

// YieldReader is ReleaseReader for a worker that has queued tasks, and is about
// to return. A peer that sends several calls at once is likely to send more, so
// the stream gets another turn behind them, and needs no wake-up.
func (s *Stream) YieldReader() {
	if s.scheduler.queued.Load() <= 1 || s.scheduler.Crowded() {
		s.ReleaseReader()
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reading = false
	if s.markScheduled() {
		s.scheduler.Queue(readTask{s})
	}
}

// ScheduleReader has a worker take the reading role, unless somebody has it.
// When input is sure to come, that is cheaper than being woken by the peer.
func (s *Stream) ScheduleReader() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.schedule()
}

func (s *Stream) schedule() {
	if s.markScheduled() {
		s.scheduler.start(readTask{s})
	}
}

func (s *Stream) markScheduled() bool {
	if s.reading || s.scheduled {
		return false
	}
	s.scheduled = true
	return true
}

// A readTask is a stream's turn at being read.
type readTask struct{ *Stream }

func (s readTask) Run() {
	s.mu.Lock()
	s.scheduled = false
	acquired := s.acquire()
	s.mu.Unlock()
	if acquired {
		s.countAsBusy(now())
		s.config.Read()
	}
}

// notice is the report of an event, after which the socket is watched for none.
// Reader and writer both look for themselves, and ask again if they need to.
func (s *Stream) notice() {
	s.mu.Lock()
	s.watched = 0
	s.alertReader()
	if s.markScheduled() {
		s.scheduler.Queue(readTask{s})
	}
	s.mu.Unlock()
	s.peerProgressed()
}

// alertReader has the reader look at the socket, even if it is blocked on the
// ring. The caller holds s.mu.
func (s *Stream) alertReader() {
	s.in.socketReady.Store(true)
	if s.in.ring != nil && !s.closed {
		s.in.ring.Interrupt()
	}
}

// watch is called with s.mu held.
func (s *Stream) watch(events uint32) {
	if events != s.watched && !s.closed {
		s.watched = events
		s.scheduler.poller.watch(s.fd, events)
	}
}

func (s *Stream) changeWatch(add, remove uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watch(s.watched&^remove | add)
}

// countAsBusy tells the scheduler of a peer that is making calls.
func (s *Stream) countAsBusy(at time.Duration) {
	if period := periodOf(at); period != s.busyPeriod && !s.config.Dialled {
		s.busyPeriod = period
		s.scheduler.load.count(period)
	}
}

// AwaitInput waits briefly for input without parking the goroutine, and for no
// longer than timeout. The caller must have the reading role, and should
// release it if the result is false.
func (s *Stream) AwaitInput(timeout time.Duration) bool {
	if s.hasWork() {
		return true
	}
	start := now()
	s.countAsBusy(start)
	if s.scheduler.load.crowdedAt(start) || !s.config.Dialled && s.scheduler.contended() {
		return false
	}
	return s.waiter.wait(s, start, timeout)
}

// Hangup refuses further input from the peer, and ends the output. What has
// arrived is still read, and then Next gives io.EOF.
func (s *Stream) Hangup() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed && s.fd >= 0 {
		_ = unix.Shutdown(s.fd, unix.SHUT_RDWR)
		s.alertReader()
		s.schedule()
	}
}

// Abort ends the stream at once, from any goroutine: Next gives cause.
func (s *Stream) Abort(cause error) {
	s.cause.CompareAndSwap(nil, &cause)
	s.Hangup()
}

// Err returns the cause that Abort was given, if it has been called.
func (s *Stream) Err() error {
	if cause := s.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

// HungUp reports whether the socket is closed, though there may be more to read.
func (s *Stream) HungUp() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closed || s.fd >= 0 && hungUp(s.fd)
}

// Close frees the stream. The caller must have the reading role, and keeps it.
func (s *Stream) Close() {
	s.mu.Lock()
	s.closed = true
	if pending := s.catchUp.Swap(nil); pending != nil {
		close(*pending)
	}
	s.mu.Unlock()
	s.endCatchUp()
	s.in.discard()
	s.closeWriter()
	if s.fd >= 0 {
		s.scheduler.poller.remove(s.fd)
		// A child between fork and exec shares the socket, and would delay the news.
		_ = unix.Shutdown(s.fd, unix.SHUT_RDWR)
		unix.Close(s.fd)
	}
}
