package servicemanager

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/gobinder/gobinder/binder"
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

	namesTurn *semaphore.Weighted // guards the maps, and is held across calls
	names     map[string]*standingRequest
	leaving   map[string]*standingRequest // whose withdrawal nobody waited for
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
		process: p, log: slog.Default(), getTimeout: defaultGetTimeout,
		names: map[string]*standingRequest{}, leaving: map[string]*standingRequest{},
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
