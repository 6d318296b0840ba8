package binder

import (
	"context"
	"sync"
	"time"
)

// chainKey finds the *callContext of the synchronous call being handled.
type chainKey struct{}

// A callContext is the context of a synchronous handler. Most handlers never
// wait on theirs, so the channel and timer of a standard one are made on demand.
type callContext struct {
	conn  *holderConn
	chain uint64
	// These are readings of monotonic. Without a deadline, expires is 0.
	arrived, expires time.Duration

	mu       sync.Mutex
	cause    error // set when the call has ended
	deadline time.Time
	standard *standardContext
}

type standardContext struct {
	context.Context
	cancel context.CancelCauseFunc
}

func (c *callContext) Deadline() (time.Time, bool) {
	if c.expires == 0 {
		return time.Time{}, false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wallDeadline(), true
}

// wallDeadline counts from now, since the wall clock may have jumped since epoch.
func (c *callContext) wallDeadline() time.Time {
	if c.deadline.IsZero() {
		now := time.Now()
		c.deadline = now.Add(c.expires - now.Sub(epoch))
	}
	return c.deadline
}

func (c *callContext) Done() <-chan struct{} { return c.delegate(true).Done() }

func (c *callContext) Err() error {
	expired := c.expires != 0 && monotonic() >= c.expires
	return c.delegate(expired).Err()
}

func (c *callContext) Value(key any) any {
	switch key.(type) {
	case callerKey:
		return c.conn
	case chainKey:
		return c
	}
	// This lets package context attach children and causes to the standard one.
	return c.delegate(false).Value(key)
}

// delegate returns the standard context, or a stand-in while nothing needs it.
func (c *callContext) delegate(needed bool) context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.standard != nil {
		return c.standard.Context
	}
	if !needed && c.cause == nil {
		return context.Background()
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	c.standard = &standardContext{ctx, cancel}
	if c.expires != 0 {
		timed, stop := context.WithDeadline(ctx, c.wallDeadline())
		c.standard = &standardContext{timed, func(cause error) { cancel(cause); stop() }}
	}
	if c.cause != nil {
		c.standard.cancel(c.cause)
	}
	return c.standard.Context
}

func (c *callContext) end(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cause == nil {
		c.cause = cause
		if c.standard != nil {
			c.standard.cancel(cause)
		}
	}
}
