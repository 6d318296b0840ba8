package binder

import (
	"context"
	"sync"
	"time"
)

// chainKey finds the *callContext of the synchronous call being handled.
type chainKey struct{}

// A callContext is the context of a synchronous handler. Most handlers never
// wait on theirs, so the channel and timer of a real one are made on demand.
type callContext struct {
	conn     *holderConn
	chain    uint64
	deadline time.Time

	mu     sync.Mutex
	cause  error // set when the call has ended
	real   context.Context
	cancel context.CancelCauseFunc
}

func (c *callContext) Deadline() (time.Time, bool) { return c.deadline, !c.deadline.IsZero() }

func (c *callContext) Done() <-chan struct{} { return c.realise(true).Done() }

func (c *callContext) Err() error {
	return c.realise(!c.deadline.IsZero() && time.Until(c.deadline) <= 0).Err()
}

func (c *callContext) Value(key any) any {
	switch key.(type) {
	case callerKey:
		return c.conn
	case chainKey:
		return c
	}
	// This lets package context attach children and causes to the real one.
	return c.realise(false).Value(key)
}

// realise returns the real context, or a stand-in while nothing needs it.
func (c *callContext) realise(needed bool) context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.real != nil {
		return c.real
	}
	if !needed && c.cause == nil {
		return context.Background()
	}
	c.real, c.cancel = context.WithCancelCause(context.Background())
	if !c.deadline.IsZero() {
		timed, stop := context.WithDeadline(c.real, c.deadline)
		cancel := c.cancel
		c.real, c.cancel = timed, func(cause error) { cancel(cause); stop() }
	}
	if c.cause != nil {
		c.cancel(c.cause)
	}
	return c.real
}

func (c *callContext) end(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cause == nil {
		c.cause = cause
		if c.cancel != nil {
			c.cancel(cause)
		}
	}
}
