package client

import (
	"context"
	"errors"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// retryPause keeps a service that refuses a listener from being asked in a tight loop.
const retryPause = time.Second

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
	service, err := c.find(ctx, l.Service)
	if err != nil {
		return nil, err
	}
	if err := c.add(ctx, l, service); err != nil {
		return nil, err
	}
	wanted, cancel := context.WithCancel(c.open)
	done := make(chan struct{})
	c.spawn(func() {
		defer close(done)
		for ; service != nil; service = c.readd(wanted, l) {
			alive, unlink := binder.WhileAlive(wanted, service)
			<-alive.Done()
			unlink()
			l.remove(service)
		}
		if l.Stopped != nil {
			l.Stopped()
		}
	})
	return func() { cancel(); <-done }, nil
}

// add uses up the hold on the service if it fails.
func (c *Client) add(ctx context.Context, l Listener, service binder.Object) error {
	err := c.Guard(ctx, service, func(ctx context.Context) error { return l.Add(ctx, service) })
	if err != nil {
		l.remove(service) // a call that was given up on may have arrived
	}
	return err
}

// readd returns the next service that takes the listener, or nil once it is no longer wanted.
func (c *Client) readd(wanted context.Context, l Listener) binder.Object {
	for wanted.Err() == nil {
		if service, err := c.registry.Wait(wanted, l.Service); err == nil && c.add(wanted, l, service) == nil {
			return service
		} else if errors.Is(err, binder.ErrClosed) {
			break
		}
		select {
		case <-wanted.Done():
		case <-time.After(retryPause):
		}
	}
	return nil
}

func (l Listener) remove(service binder.Object) {
	defer service.Release()
	Tidy(func(ctx context.Context) error { return l.Remove(ctx, service) })
}

// Tidy makes a brief call that only spares the service some work, so its failure is no matter.
func Tidy(call func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.Background(), cancelGrace)
	defer cancel()
	_ = call(ctx)
}
