package servicemanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// hastyRetries bounds the repeats of a request that does not wait for a manager. They take half a second.
const hastyRetries = 9

// A request is a call to the manager.
type request func(context.Context, wire.IServiceManager) error

// A patience says what a request does while there is no manager.
type patience bool

const (
	failAtOnce   patience = false
	awaitManager patience = true
)

func (c *Client) findManager(ctx context.Context, patient patience) (binder.Object, error) {
	manager, err := c.process.Manager()
	if patient == failAtOnce || !errors.Is(err, binder.ErrNoManager) {
		return manager, err
	}
	// A restart is quick, so only a long absence is worth a line.
	defer time.AfterFunc(time.Second, func() { c.log.Warn("waiting for a service manager", "dir", c.process.Dir()) }).Stop()
	return c.waitManager(ctx)
}

// waitManager takes turns, because each wait costs one of the user's few inotify instances.
func (c *Client) waitManager(ctx context.Context) (binder.Object, error) {
	if err := c.managerTurn.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer c.managerTurn.Release(1)
	return c.process.WaitManager(ctx)
}

// ask makes a request, again if the manager dies under it. It returns the
// manager that accepted, for the caller to release.
func (c *Client) ask(ctx context.Context, patient patience, call request) (binder.Object, error) {
	ctx, cancel := c.whileOpen(ctx)
	defer cancel()
	for failures := 0; c.open.Err() == nil; failures++ {
		manager, err := c.attempt(ctx, patient, call)
		switch {
		case err == nil:
			return manager, nil
		case c.open.Err() != nil:
		case !errors.Is(err, binder.ErrDeadObject):
			return nil, err
		case patient == failAtOnce && failures == hastyRetries:
			return nil, fmt.Errorf("the service manager is stopping, or keeps dropping the connection: %w", err)
		case !backOff(ctx, failures) && c.open.Err() == nil:
			return nil, ctx.Err()
		}
	}
	return nil, errClosed
}

func (c *Client) attempt(ctx context.Context, patient patience, call request) (binder.Object, error) {
	manager, err := c.findManager(ctx, patient)
	if err != nil {
		return nil, err
	}
	c.stayConnected(manager)
	// A deadline travels as a cancellation, which reaches the manager ahead of any withdrawal.
	untimed, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	if err = ctx.Err(); err == nil {
		err = call(untimed, wire.NewIServiceManagerProxy(manager))
	}
	if err != nil {
		manager.Release()
		return nil, cmp.Or(ctx.Err(), err)
	}
	return manager, nil
}

// backOff spaces out attempts on a manager that is there but does not serve us.
// The first retry is immediate. It reports false if ctx has ended.
func backOff(ctx context.Context, failures int) bool {
	if failures > 0 {
		select {
		case <-time.After(min(time.Millisecond<<min(failures, 10), time.Second)):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// stayConnected spares each request a new connection, by a link that lasts as long as the manager.
func (c *Client) stayConnected(manager binder.Object) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.connected != manager {
		c.connected = manager
		binder.WhileAlive(c.open, manager)
	}
}

// askOnce is ask for a request that leaves nothing with the manager.
func (c *Client) askOnce(ctx context.Context, call request) error {
	manager, err := c.ask(ctx, failAtOnce, call)
	release(manager)
	return err
}

func (c *Client) whileOpen(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(c.open, cancel)
	return ctx, func() { stop(); cancel() }
}
