package binder

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"github.com/gobinder/gobinder/internal/wait"
)

const defaultBacklog = 4096

func releaseAll(objects ...Interface) {
	for _, i := range objects {
		if object := objectOf(i); object != nil {
			object.Release()
		}
	}
}

func retainAll(objects ...Interface) {
	for _, i := range objects {
		if object := objectOf(i); object != nil {
			object.Retain()
		}
	}
}

// An Outbox makes calls to one listener, in order, and never makes the sender
// wait. The calls that the listener is not ready for form a backlog; when that
// is full, the oldest is dropped. An Outbox is safe for concurrent use.
//
// It has a goroutine only while it has calls to make.
type Outbox[T Interface] struct {
	listener T
	backlog  int
	ctx      context.Context
	cancel   context.CancelFunc
	onClosed func() // may be nil; called once, with no lock held

	mu       sync.Mutex
	queue    []*letter[T]
	sent     uint64      // numbers the calls; the last in the queue has this one
	made     uint64      // the number of the last call that has returned
	progress wait.Signal // made or closed has changed
	sending  bool        // a goroutine is in deliver
	closed   bool
}

// A letter is a call that waits in one or more outboxes. Each has a hold on what it carries.
type letter[T Interface] struct {
	call    func(context.Context, T) error
	carried []Interface
}

// NewOutbox returns an outbox that holds the listener until either is gone.
// At most backlog calls wait in it; 0 means 4,096.
func NewOutbox[T Interface](listener T, backlog int) *Outbox[T] {
	return newOutbox(listener, backlog, nil)
}

func newOutbox[T Interface](listener T, backlog int, onClosed func()) *Outbox[T] {
	if backlog <= 0 {
		backlog = defaultBacklog
	}
	retainAll(listener)
	o := &Outbox[T]{listener: listener, backlog: backlog, onClosed: onClosed}
	o.ctx, o.cancel = WhileAlive(context.Background(), listener)
	context.AfterFunc(o.ctx, o.Close)
	return o
}

// Listener returns the object that the outbox calls. It adds no hold.
func (o *Outbox[T]) Listener() T { return o.listener }

// Context ends when the outbox is closed, or the listener dies, which closes it.
// After a death its [context.Cause] is [ErrDeadObject].
func (o *Outbox[T]) Context() context.Context { return o.ctx }

// Send has call run later, on another goroutine, with the listener and
// [Outbox.Context]. So call must not read variables that the sender goes on to
// change. Proxies that it passes to the listener are given as carried, and are
// held until it has run or is dropped.
//
// If call fails, the next is made all the same. The first error of a series is
// logged to [slog.Default], unless it is [ErrDeadObject].
func (o *Outbox[T]) Send(call func(context.Context, T) error, carried ...Interface) {
	o.post(&letter[T]{call, slices.Clone(carried)})
}

func (o *Outbox[T]) post(l *letter[T]) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return
	}
	if len(o.queue) == o.backlog {
		releaseAll(o.pop().carried...)
	}
	retainAll(l.carried...)
	o.queue = append(o.queue, l)
	o.sent++
	if !o.sending {
		o.sending = true
		go o.deliver()
	}
}

func (o *Outbox[T]) pop() *letter[T] {
	oldest := o.queue[0]
	o.queue[0] = nil
	o.queue = o.queue[1:]
	return oldest
}

// deliver makes calls until the queue is empty.
func (o *Outbox[T]) deliver() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for failing := false; len(o.queue) > 0; {
		l := o.pop()
		number := o.sent - uint64(len(o.queue))

		o.mu.Unlock()
		err := l.call(o.ctx, o.listener)
		releaseAll(l.carried...)
		if err != nil && !failing && o.ctx.Err() == nil && !errors.Is(err, ErrDeadObject) {
			slog.Warn("a call to a listener failed", "error", err)
		}
		failing = err != nil
		o.mu.Lock()

		o.made = number
		o.progress.Raise()
	}
	o.queue, o.sending = nil, false
}

// Drain waits until the calls given to Send so far have been made or dropped.
// A oneway call has then left this process, which may exit; it need not have run.
func (o *Outbox[T]) Drain(ctx context.Context) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	last := o.sent
	return o.progress.Until(ctx, &o.mu, func() bool { return o.made >= last || o.closed })
}

// Close drops the backlog, cancels the call under way and releases the listener.
// It does not wait, so the last call given to Send may itself close the outbox.
func (o *Outbox[T]) Close() {
	o.mu.Lock()
	dropped, again := o.queue, o.closed
	o.queue, o.closed = nil, true
	o.cancel() // under the lock, so that a Drain which this ends finds the context ended
	o.progress.Raise()
	o.mu.Unlock()
	if again {
		return
	}
	for _, l := range dropped {
		releaseAll(l.carried...)
	}
	releaseAll(o.listener)
	if o.onClosed != nil {
		o.onClosed()
	}
}
