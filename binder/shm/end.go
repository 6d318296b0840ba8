package shm

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
)

const (
	// spinTime is long enough for a sleeping peer to wake and answer.
	spinTime = 100 * time.Microsecond
	// maxBackoff is the most waits that go straight to sleep after a spin has failed.
	maxBackoff = 255
)

var (
	errClosed   = fmt.Errorf("frame queue: %w", os.ErrClosed)
	errBusy     = fmt.Errorf("%w: another frame is being written or read at this end", binder.ErrInvalidOperation)
	errPeerGone = fmt.Errorf("%w: the other end of the frame queue has gone", binder.ErrDeadObject)
)

// An end is what a Writer and a Reader have in common. Each counts the frames
// that it has finished with, and may run a fixed distance ahead of the other.
type end struct {
	memory      memory
	bell        *bell
	own, theirs *cursor
	// lead is that distance: all the frames for a writer, and none for a reader.
	lead    uint64
	closing chan struct{}

	// These belong to the goroutine between enter and leave.
	count uint64 // the shared copy is never read back
	limit uint64 // count may go up to this without another look at the peer's
	// skips is the number of waits left before the next spin, out of backoff.
	skips, backoff int
	broken         error

	mu           sync.Mutex
	busy, closed bool
}

func newEnd(m memory, b *bell, own, theirs *cursor, lead int) *end {
	return &end{memory: m, bell: b, own: own, theirs: theirs, lead: uint64(lead), closing: make(chan struct{})}
}

// enter keeps the memory mapped until leave.
func (e *end) enter(ctx context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.closed:
		return errClosed
	case e.busy:
		return errBusy
	case e.broken != nil:
		return e.broken
	case ctx.Err() != nil:
		return ctx.Err()
	}
	e.busy = true
	return nil
}

func (e *end) leave() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.busy = false
	if e.closed {
		e.release()
	}
}

// close leaves the release to a call in progress, whose callback may be using a frame.
func (e *end) close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return errClosed
	}
	e.closed = true
	close(e.closing)
	if !e.busy {
		e.release()
	}
	return nil
}

func (e *end) release() {
	e.own.closed.Store(1)
	e.bell.close()
	e.memory.close()
}

// ready reports whether the next frame is this end's to use.
func (e *end) ready() (bool, error) {
	if e.broken != nil {
		return false, e.broken
	}
	if e.count < e.limit {
		return true, nil
	}
	theirs := e.theirs.count.Load()
	// A count that has fallen behind wraps around, and so fails this test too.
	available := theirs + e.lead - e.count
	if available > uint64(e.memory.frames) {
		return false, e.fail("it claims %d frames where this end has %d", theirs, e.count)
	}
	e.limit = e.count + available
	return available > 0, nil
}

// await returns nil once the next frame is ready.
func (e *end) await(ctx context.Context) error {
	if ready, err := e.ready(); ready || err != nil {
		return err
	}
	if e.spin() {
		return nil
	}

	// Here we store and then load, and in advance the peer does the reverse, so at
	// least one sees the other. Under the race detector only Swap is such a fence.
	e.own.wakeAt.Swap(e.count + 1 - e.lead)
	for gone := false; ; {
		if ready, err := e.ready(); ready || err != nil {
			return err
		}
		if gone {
			return errPeerGone
		}
		select {
		case <-e.bell.rung:
		case <-e.bell.hungUp:
			gone = true // but its last frames may not have been seen yet
		case <-e.closing:
			return errClosed
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// spin reports whether the frame became ready in a moment. Each failure doubles
// the number of waits that do not try, so a fast stream needs no system call, and
// a slow one or a crowded machine wastes little.
func (e *end) spin() bool {
	if runtime.NumCPU() == 1 {
		return false
	}
	if e.skips > 0 {
		e.skips--
		return false
	}
	for start := time.Now(); time.Since(start) < spinTime; {
		if ready, _ := e.ready(); ready {
			e.backoff /= 2
			return true
		}
	}
	e.backoff = min(2*e.backoff+1, maxBackoff)
	e.skips = e.backoff
	return false
}

// advance gives the current frame to the peer.
func (e *end) advance() {
	e.count++
	e.own.count.Swap(e.count)
	if e.theirs.wakeAt.Load() == e.count {
		e.bell.ring()
	}
}

// fail ends the queue for good, because of something that the peer wrote.
func (e *end) fail(format string, args ...any) error {
	e.broken = badValuef("the other end has corrupted the frame queue: "+format, args...)
	e.bell.hangUp()
	return e.broken
}
