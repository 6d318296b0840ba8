package binder

import (
	"context"
	"slices"
	"sync"
)

const defaultListenersPerUser = 1024

// Listeners is the list of objects that a service tells of its events, like
// Android's RemoteCallbackList. T is a generated proxy type, or [Object]. A
// listener stays until it is removed or dies. Each has an [Outbox], so one that
// is stuck holds up no other process, and loses the oldest events once its
// backlog is full.
//
// The zero value is an empty list. It is safe for concurrent use, but its fields
// must not change after the first Add.
type Listeners[T Interface] struct {
	// Backlog is how many calls may wait for one listener; 0 means 4,096.
	Backlog int
	// PerUser is how many listeners one uid may add; 0 means 1,024.
	PerUser int

	mu      sync.Mutex // taken before an outbox's
	members []member[T]
	closed  bool
}

type member[T Interface] struct {
	outbox *Outbox[T]
	uid    uint32
}

func (m member[T]) gone() bool { return m.outbox.ctx.Err() != nil }

// Add adds a listener on behalf of the caller of ctx, and takes a hold on it.
// It returns the listener's outbox, for calls to it alone; closing that removes
// the listener. Adding a listener again only returns the same outbox.
//
// It fails with [ErrIllegalArgument] if the listener is null, and with
// [ErrIllegalState] if the caller's uid is at its limit or the list is closed.
func (l *Listeners[T]) Add(ctx context.Context, listener T) (*Outbox[T], error) {
	if objectOf(listener) == nil {
		return nil, Errorf(ErrIllegalArgument, "the listener is null")
	}
	uid := CallerOf(ctx).UID
	limit := l.PerUser
	if limit <= 0 {
		limit = defaultListenersPerUser
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil, Errorf(ErrIllegalState, "the service takes no more listeners")
	}
	if outbox := l.find(listener); outbox != nil {
		return outbox, nil
	}
	owned := 0
	for _, m := range l.members {
		if m.uid == uid && !m.gone() {
			owned++
		}
	}
	if owned >= limit {
		return nil, Errorf(ErrIllegalState, "uid %d is at its limit of %d listeners", uid, limit)
	}
	outbox := newOutbox(listener, l.Backlog, l.sweep)
	l.members = append(l.members, member[T]{outbox, uid})
	return outbox, nil
}

// find returns the listener's outbox, or nil. The caller holds l.mu.
func (l *Listeners[T]) find(listener T) *Outbox[T] {
	object := objectOf(listener)
	for _, m := range l.members {
		if m.outbox.listener.AsBinder() == object && !m.gone() {
			return m.outbox
		}
	}
	return nil
}

func (l *Listeners[T]) sweep() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.members = slices.DeleteFunc(l.members, member[T].gone)
}

// Remove drops a listener and its backlog, and reports whether it was in the
// list. Calls that have left this process may still reach it.
func (l *Listeners[T]) Remove(listener T) bool {
	l.mu.Lock()
	outbox := l.find(listener)
	l.mu.Unlock()
	if outbox == nil {
		return false
	}
	outbox.Close()
	return true
}

// Broadcast is [Outbox.Send] for each listener. It never waits, so a service can
// call it under its own lock. All listeners get broadcasts in the same order.
func (l *Listeners[T]) Broadcast(call func(context.Context, T) error, carried ...Interface) {
	shared := &letter[T]{call, slices.Clone(carried)}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range l.members {
		m.outbox.post(shared)
	}
}

// Outboxes returns the outbox of each listener, in the order in which they were added.
func (l *Listeners[T]) Outboxes() []*Outbox[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	var outboxes []*Outbox[T]
	for _, m := range l.members {
		if !m.gone() {
			outboxes = append(outboxes, m.outbox)
		}
	}
	return outboxes
}

// Drain is [Outbox.Drain] for each listener. A service calls it before it exits,
// or to keep to the pace of its slowest listener.
func (l *Listeners[T]) Drain(ctx context.Context) error {
	for _, outbox := range l.Outboxes() {
		if err := outbox.Drain(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Close removes every listener, and refuses new ones.
func (l *Listeners[T]) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	for _, outbox := range l.Outboxes() {
		outbox.Close()
	}
}
