// Package scheduler gives the sensor to one operation at a time, as Android's BiometricScheduler
// does, and sees that each ends in exactly one outcome.
package scheduler

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// MaxWaiting is how many operations of one kind one uid may have in the queue. Cleanup,
// which only the service asks for, is exempt.
const MaxWaiting = 64

// The errors that the scheduler gives or acts on.
var (
	// ErrCanceled is the root of every reason for which the scheduler cancels an operation.
	ErrCanceled = errors.New("canceled")
	// ErrTimeout ends an operation that outran its Limit or whose cookie never came.
	ErrTimeout = errors.New("timed out")
	// ErrNoHAL, returned by Run, also fails everything that is queued at that moment.
	ErrNoHAL = errors.New("cannot reach the HAL")
	// ErrClosed refuses requests after Close, and ends those that Close found.
	ErrClosed = errors.New("the service is shutting down")
	// ErrQueueFull refuses a request beyond MaxWaiting.
	ErrQueueFull = fmt.Errorf("%d such requests of this uid are already waiting for the sensor", MaxWaiting)
)

// Timeouts bound the scheduler's own waits.
type Timeouts struct {
	// Cancel is how long a cancelled operation may take to return.
	Cancel time.Duration
	// Cookie is how long a parked operation waits for its cookie.
	Cookie time.Duration
}

// A Scheduler runs operations in arrival order.
type Scheduler struct {
	timeouts Timeouts
	workers  sync.WaitGroup

	mu      sync.Mutex
	queue   []*Operation // the head is current; a worker runs exactly while there is one
	lastID  int64
	closed  bool
	history history
}

// New returns an idle scheduler.
func New(t Timeouts) *Scheduler { return &Scheduler{timeouts: t} }

// Submit queues a request. Unless it returns an error, its Finish will be called once.
func (s *Scheduler) Submit(r Request) (*Operation, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, ErrClosed
	}
	if r.Kind != Cleanup && s.waiting(r.Kind, r.Caller.UID) >= MaxWaiting {
		return nil, ErrQueueFull
	}
	// Whatever waits for a finger gives way to another such request, and to a removal.
	if r.Kind.interruptible() || r.Kind == Remove {
		s.interrupt(fmt.Errorf("%w: a request to %s took over the sensor", ErrCanceled, r.Kind), func(*Operation) bool { return true })
	}
	s.lastID++
	op := &Operation{Request: r, ID: s.lastID, scheduler: s, canceling: make(chan struct{}), unparked: make(chan struct{})}
	op.ctx, op.abort = context.WithCancelCause(context.Background())
	s.queue = append(s.queue, op)
	if len(s.queue) == 1 {
		s.workers.Go(func() { s.work(op) })
	}
	return op, nil
}

func (s *Scheduler) waiting(kind Kind, uid uint32) (n int) {
	for _, op := range s.queue {
		if op.Kind == kind && op.Caller.UID == uid {
			n++
		}
	}
	return n
}

// Cancel cancels the operations of that kind that were submitted with the token. A non-zero id
// picks out one of them.
func (s *Scheduler) Cancel(kind Kind, token binder.Object, id int64) {
	s.Interrupt(ErrCanceled, func(op *Operation) bool {
		return op.Kind == kind && token != nil && op.Token == token && (id == 0 || id == op.ID)
	})
}

// Interrupt cancels the interruptible operations that match, running or queued.
func (s *Scheduler) Interrupt(reason error, match func(*Operation) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.interrupt(reason, match)
}

func (s *Scheduler) interrupt(reason error, match func(*Operation) bool) {
	for _, op := range s.queue {
		if op.Kind.interruptible() && match(op) {
			op.cancelLocked(reason)
		}
	}
}

// StartPrepared starts the parked operation, if the cookie is its own.
func (s *Scheduler) StartPrepared(cookie int32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) > 0 && s.queue[0].state == WaitingForCookie && s.queue[0].Cookie == cookie {
		s.queue[0].state = Started
		close(s.queue[0].unparked)
	}
}

// Running reports whether the current operation is of that kind.
func (s *Scheduler) Running(kind Kind) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.queue) > 0 && s.queue[0].Kind == kind
}

// Crashed ends every operation with cause, without waiting for the HAL, and keeps a snapshot of
// them for the dump.
func (s *Scheduler) Crashed(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.history.crashed(cause, s.queue)
	s.abortAll(cause)
}

func (s *Scheduler) abortAll(cause error) {
	for _, op := range s.queue {
		op.abort(cause)
	}
}

// Close ends every operation with ErrClosed, and returns once their owners have been told.
func (s *Scheduler) Close() {
	s.mu.Lock()
	s.closed = true
	s.abortAll(ErrClosed)
	s.mu.Unlock()
	s.workers.Wait()
}

func (s *Scheduler) work(op *Operation) {
	for op != nil {
		outcome := s.run(op)
		op.Finish(outcome)
		op = s.retire(op, outcome)
	}
}

func (s *Scheduler) run(op *Operation) error {
	if err := s.start(op); err != nil {
		return err
	}
	ctx := op.ctx
	if op.Limit > 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeoutCause(ctx, op.Limit, fmt.Errorf("%s %w after %v", op.Kind, ErrTimeout, op.Limit))
		defer stop()
	}
	err := op.Run(ctx, op)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	// A parked operation may have waited long, so its failure says little about those behind it.
	if errors.Is(err, ErrNoHAL) && op.Cookie == 0 {
		s.mu.Lock()
		s.abortAll(err)
		s.mu.Unlock()
	}
	return err
}

// start takes the head of the queue to Started, or says why it must never reach the HAL.
func (s *Scheduler) start(op *Operation) error {
	s.mu.Lock()
	op.started = time.Now()
	if err := context.Cause(op.ctx); err != nil {
		s.mu.Unlock()
		return err
	}
	if op.Cookie == 0 {
		op.state = Started
		s.mu.Unlock()
		return nil
	}
	op.state = WaitingForCookie
	s.mu.Unlock()

	op.Ready()
	select {
	case <-op.unparked:
	case <-op.ctx.Done():
	case <-time.After(s.timeouts.Cookie):
		op.abort(fmt.Errorf("the prepared authentication %w: nothing started it within %v", ErrTimeout, s.timeouts.Cookie))
	}
	return context.Cause(op.ctx)
}

// retire removes the finished head of the queue and returns the next, if any.
func (s *Scheduler) retire(op *Operation, outcome error) *Operation {
	s.mu.Lock()
	defer s.mu.Unlock()
	op.state = Finished
	op.abort(nil)
	if op.watchdog != nil {
		op.watchdog.Stop()
	}
	s.history.finished(op, outcome)
	s.queue = slices.Delete(s.queue, 0, 1)
	if len(s.queue) == 0 {
		return nil
	}
	return s.queue[0]
}
