package servicemanager

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

var errClosed = fmt.Errorf("the registry client or its %w", binder.ErrClosed)

// closeTimeout is how long Close waits for a manager that does not answer.
const closeTimeout = time.Second

// A Client uses the registry of one context, and is safe for concurrent use.
// Its names and subscriptions are restored whenever a new manager starts.
//
// With no manager running, Check, Get, List and Watch fail at once with
// [binder.ErrNoManager]. The other methods wait for one, under their context.
// After Close, they fail with [binder.ErrClosed].
type Client struct {
	process    *binder.Process
	log        *slog.Logger
	getTimeout time.Duration

	// Close ends open first, and calls once the manager has been told.
	open, calls       context.Context
	endOpen, endCalls context.CancelFunc

	mu        sync.Mutex
	standing  sync.WaitGroup // grows only while the client is open
	connected binder.Object

	managerTurn *semaphore.Weighted

	namesTurn *semaphore.Weighted // guards names, and is held across calls
	names     map[string]*standingRequest
}

// A ClientOption changes a [Client].
type ClientOption func(*Client)

// WithLogger sets where a client reports that it is waiting for a manager, or
// that a new one refused it. The default is [slog.Default].
func WithLogger(log *slog.Logger) ClientOption {
	return func(c *Client) { c.log = log }
}

// NewClient returns a client for the context of p. It lasts until it or p is closed.
func NewClient(p *binder.Process, options ...ClientOption) *Client {
	c := &Client{
		process: p, log: slog.Default(), getTimeout: defaultGetTimeout, names: map[string]*standingRequest{},
		managerTurn: semaphore.NewWeighted(1), namesTurn: semaphore.NewWeighted(1),
	}
	c.calls, c.endCalls = lifetimeOf(p)
	c.open, c.endOpen = context.WithCancel(c.calls)
	for _, option := range options {
		option(c)
	}
	return c
}

// Close removes the client's names and subscriptions, giving the manager a
// second to answer. Objects that the client returned keep working.
func (c *Client) Close() {
	c.mu.Lock()
	c.endOpen()
	c.mu.Unlock()
	defer c.endCalls()
	defer time.AfterFunc(closeTimeout, c.endCalls).Stop()
	c.standing.Wait()
}

// A request is a call to the manager.
type request func(context.Context, wire.IServiceManager) error

// A reach finds the manager; it is either [Client.present] or [Client.await].
type reach func(context.Context) (binder.Object, error)

func (c *Client) present(context.Context) (binder.Object, error) { return c.process.Manager() }

func (c *Client) await(ctx context.Context) (binder.Object, error) {
	manager, err := c.process.Manager()
	if !errors.Is(err, binder.ErrNoManager) {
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
func (c *Client) ask(ctx context.Context, find reach, call request) (binder.Object, error) {
	ctx, cancel := c.whileOpen(ctx)
	defer cancel()
	for c.open.Err() == nil {
		manager, err := find(ctx)
		if err == nil {
			c.stayConnected(manager)
			if err = call(ctx, wire.NewIServiceManagerProxy(manager)); err == nil {
				return manager, nil
			}
			died := !manager.IsAlive()
			manager.Release()
			if died && ctx.Err() == nil {
				continue
			}
		}
		if c.open.Err() == nil {
			return nil, err
		}
	}
	return nil, errClosed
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
	manager, err := c.ask(ctx, c.present, call)
	release(manager)
	return err
}

func (c *Client) whileOpen(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(c.open, cancel)
	return ctx, func() { stop(); cancel() }
}
