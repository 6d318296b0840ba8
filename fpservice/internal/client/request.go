package client

import (
	"context"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// cancelGrace is how long a cancelled request waits to hear how it really ended.
const cancelGrace = time.Second

// An Inbox carries a request's callbacks from the receiver to the goroutine that made the request.
type Inbox struct {
	steps  chan step
	closed chan struct{}
}

type step struct {
	run   func() error
	final bool
}

// NewInbox returns an inbox for one Request.
func NewInbox() *Inbox { return &Inbox{steps: make(chan step, 16), closed: make(chan struct{})} }

// Event has f run on the requester's goroutine, unless the request is over.
func (in *Inbox) Event(f func()) error {
	return in.put(step{run: func() error { f(); return nil }})
}

// Final is Event for the callback that ends the request, with what f returns.
func (in *Inbox) Final(f func() error) error { return in.put(step{run: f, final: true}) }

func (in *Inbox) put(s step) error {
	select {
	case in.steps <- s:
	case <-in.closed:
	}
	return nil
}

// drain runs the callbacks until the final one, or until stop ends. Those that have arrived win
// over the stop: a result still counts if the service dies right after sending it.
func (in *Inbox) drain(stop context.Context) (finished bool, err error) {
	for {
		var s step
		select {
		case s = <-in.steps:
		case <-stop.Done():
			if len(in.steps) == 0 {
				return false, stop.Err()
			}
			continue
		}
		if err := s.run(); s.final {
			return true, err
		}
	}
}

// A Request is a call that is answered through a receiver.
type Request struct {
	Service string
	User    User
	Inbox   *Inbox
	Start   func(context.Context, binder.Object) error
	// Cancel is nil for a request that cannot be cancelled.
	Cancel func(context.Context, binder.Object) error
}

// Run makes the request and runs its callbacks. If ctx ends first it cancels the request and
// returns ctx's error, unless the request turns out to have succeeded.
func (c *Client) Run(ctx context.Context, r Request) error {
	defer close(r.Inbox.closed)
	return c.Call(ctx, r.Service, r.User, func(guarded context.Context, service binder.Object) error {
		if err := r.Start(guarded, service); err != nil && guarded.Err() == nil {
			return err
		} else if err != nil {
			c.cancel(r, service) // the start may have arrived all the same
			return guarded.Err()
		}
		finished, err := r.Inbox.drain(guarded)
		if finished || r.Cancel == nil {
			return err
		}
		c.cancel(r, service)
		if ctx.Err() == nil { // the service is dead or silent
			return err
		}
		grace, stop := context.WithTimeout(context.Background(), cancelGrace)
		defer stop()
		if finished, err := r.Inbox.drain(grace); finished && err == nil {
			return nil
		}
		return ctx.Err()
	})
}

// cancel stops a request without waiting. A service that is stopped gets the cancel when it
// resumes, and so does not go on listening for nobody.
func (c *Client) cancel(r Request, service binder.Object) {
	if r.Cancel == nil {
		return
	}
	service.Retain()
	c.spawn(func() {
		defer service.Release()
		_ = r.Cancel(c.open, service) // it fails only once the service or the client is gone
	})
}
