package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
)

// The limits on calls that wait for polkit. The system bus lets the bridge have 128 questions open,
// and one user who leaves dialogs unanswered must not use them all.
const (
	maxWaitingPerConnection = 16
	maxWaitingPerUser       = 48
)

var errStopping = errors.New("the bridge is stopping")

// A caller is another connection to the bus. Its name is never used again.
type caller struct {
	name string
	// ctx ends when the connection closes, or with errStopping.
	ctx    context.Context
	cancel context.CancelFunc
	// waiting is guarded by callers.mu.
	waiting int
}

func (c *caller) gone() bool { return c.ctx.Err() != nil }

// callers follows the connections that have called us, until they close.
type callers struct {
	ctx    context.Context
	cancel context.CancelCauseFunc

	mu      sync.Mutex
	byName  map[string]*caller
	waiting map[uint32]int // by uid
}

func newCallers() *callers {
	cs := &callers{byName: map[string]*caller{}, waiting: map[uint32]int{}}
	cs.ctx, cs.cancel = context.WithCancelCause(context.Background())
	return cs
}

// identify returns the caller with that name, and its uid.
func (cs *callers) identify(b *bus, name string) (*caller, uint32, error) {
	cs.mu.Lock()
	c := cs.byName[name]
	if c == nil {
		c = &caller{name: name}
		c.ctx, c.cancel = context.WithCancel(cs.ctx)
		cs.byName[name] = c
	}
	cs.mu.Unlock()

	// Asking comes second. If the caller has gone by now this fails, and if it goes later, leave finds it.
	var uid uint32
	if err := b.ask(c.ctx, "GetConnectionUnixUser", name).Store(&uid); err != nil {
		cs.leave(name)
		return nil, 0, fmt.Errorf("the bus cannot say who is calling: %w", err)
	}
	return c, uid, nil
}

// leave ends what the connection with that name has begun.
func (cs *callers) leave(name string) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c := cs.byName[name]; c != nil {
		c.cancel()
		delete(cs.byName, name)
	}
}

// dismiss ends what any connection has begun or will begin.
func (cs *callers) dismiss() { cs.cancel(errStopping) }

// wait counts a call against the limits, until done is called.
func (cs *callers) wait(c *caller, uid uint32) (done func(), err error) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.waiting == maxWaitingPerConnection || cs.waiting[uid] == maxWaitingPerUser {
		return nil, fmt.Errorf("too many calls are waiting for polkit: the limits are %d for a connection and %d for a user",
			maxWaitingPerConnection, maxWaitingPerUser)
	}
	c.waiting++
	cs.waiting[uid]++
	return func() {
		cs.mu.Lock()
		defer cs.mu.Unlock()
		c.waiting--
		cs.waiting[uid]--
		if cs.waiting[uid] == 0 {
			delete(cs.waiting, uid)
		}
	}, nil
}
