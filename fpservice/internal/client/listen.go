package client

import (
	"context"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// A Listener is an object that the service keeps, in order to call it.
type Listener struct {
	Service     string
	Add, Remove func(context.Context, binder.Object) error
	// Stopped, if set, is called after the last Remove.
	Stopped func()
}

// Listen adds the listener, under ctx, and adds it again after each restart of the service, until
// stop is called or the client is closed.
func (c *Client) Listen(ctx context.Context, l Listener) (stop func(), err error) {
	add := func(ctx context.Context, service binder.Object) error {
		return c.Guard(ctx, service, func(ctx context.Context) error { return l.Add(ctx, service) })
	}
	// The first service is not left to the follower, which could not find it without a manager.
	first, err := c.find(ctx, l.Service)
	if err != nil {
		return nil, err
	}
	leaveFirst := func() {
		Tidy(func(ctx context.Context) error { return l.Remove(ctx, first) })
		first.Release()
	}
	if err := add(ctx, first); err != nil {
		leaveFirst() // a call that was given up on may have arrived
		return nil, err
	}

	wanted, cancel := context.WithCancel(c.open)
	done := make(chan struct{})
	c.spawn(func() {
		defer close(done)
		alive, unlink := binder.WhileAlive(wanted, first)
		<-alive.Done()
		unlink()
		leaveFirst()
		if wanted.Err() == nil {
			// The name is one of ours, so this cannot fail.
			successors, _ := servicemanager.Follow(c.registry, l.Service, asIs, add, l.Remove)
			<-wanted.Done()
			successors.Close()
		}
		if l.Stopped != nil {
			l.Stopped()
		}
	})
	return func() { cancel(); <-done }, nil
}

// Tidy makes a brief call that only spares the service some work, so its failure is no matter.
func Tidy(call func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.Background(), cancelGrace)
	defer cancel()
	_ = call(ctx)
}
