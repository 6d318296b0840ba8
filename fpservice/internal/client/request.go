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
		// Winding down outlasts ctx by a little. That includes the start, or the cancel could overtake it.
		lingering, stop := context.WithCancel(context.WithoutCancel(guarded))
		defer stop()
		defer context.AfterFunc(guarded, func() {
			if ctx.Err() == nil {
				stop()
			}
			select {
			case <-time.After(cancelGrace):
				stop()
			case <-lingering.Done():
			}
		})()

		if err := r.Start(lingering, service); err != nil {
			if lingering.Err() != nil {
				return guarded.Err()
			}
			return err
		}
		finished, err := r.Inbox.drain(guarded)
		if finished || ctx.Err() == nil || r.Cancel == nil || r.Cancel(lingering, service) != nil {
			return err
		}
		if finished, err := r.Inbox.drain(lingering); finished && err == nil {
			return nil
		}
		return ctx.Err()
	})
}
