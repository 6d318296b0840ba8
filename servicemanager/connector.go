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
	"github.com/gobinder/gobinder/internal/wait"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

const (
	// maxRedials bounds the repeats of a request that does not wait for a manager. They take a second.
	maxRedials    = 9
	maxRetryDelay = time.Second
)

// A managerConn is a connection to one run of the manager.
type managerConn struct {
	wire.IServiceManagerProxy
	alive      context.Context // ends with the connection; until then the proxy is held
	disconnect context.CancelFunc
}

// remote is false for a manager in the client's own Process, whose holds are not counted.
func (m *managerConn) remote() bool {
	_, remote := m.AsBinder().(*binder.Proxy)
	return remote
}

// A request is one or more calls to the manager.
type request func(context.Context, *managerConn) error

// A connector takes requests to whichever manager is running.
type connector struct {
	process  *binder.Process
	log      *slog.Logger
	lifetime context.Context
	// waiting admits one at a time, because each wait costs one of the user's few inotify instances.
	waiting *semaphore.Weighted

	mu      sync.Mutex
	current *managerConn
}

// connect returns the manager that the context's folder names now.
func (c *connector) connect() (*managerConn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	root, err := c.process.Manager()
	if err != nil {
		return nil, err
	}
	defer root.Release()
	if c.current != nil {
		if c.current.AsBinder() == root {
			return c.current, nil
		}
		// It may still run, if its folder was removed, but nobody can find it.
		c.current.disconnect()
	}
	c.current = &managerConn{IServiceManagerProxy: wire.NewIServiceManagerProxy(root)}
	c.current.alive, c.current.disconnect = binder.WhileAlive(c.lifetime, root)
	return c.current, nil
}

// call makes a request, and returns the manager that answered it. With none
// running it fails at once, with [binder.ErrNoManager].
func (c *connector) call(ctx context.Context, send request) (*managerConn, error) {
	for failures := 0; failures <= maxRedials; failures++ {
		if err := backOff(ctx, failures); err != nil {
			return nil, err
		}
		manager, err := c.connect()
		if err != nil {
			return nil, err
		}
		err = send(ctx, manager)
		if err == nil || !errors.Is(err, binder.ErrDeadObject) && manager.alive.Err() == nil {
			return manager, err
		}
		// The manager died under the call, so try its successor.
	}
	return nil, fmt.Errorf("the service manager is stopping, or keeps dropping the connection: %w", binder.ErrDeadObject)
}

// callWaiting is call, but waits for a manager that will answer.
func (c *connector) callWaiting(ctx context.Context, send request) (*managerConn, error) {
	for {
		manager, err := c.call(ctx, send)
		if !managerIsAway(err) {
			return manager, err
		}
		if err := c.awaitManager(ctx); err != nil {
			return nil, err
		}
	}
}

func managerIsAway(err error) bool {
	return errors.Is(err, binder.ErrNoManager) || errors.Is(err, binder.ErrDeadObject)
}

func (c *connector) awaitManager(ctx context.Context) error {
	if err := c.waiting.Acquire(ctx, 1); err != nil {
		return err
	}
	defer c.waiting.Release(1)
	// A restart is quick, so only a long absence is worth a line.
	warning := time.AfterFunc(time.Second, func() { c.log.Warn("waiting for a service manager", "dir", c.process.Dir()) })
	defer warning.Stop()
	root, err := c.process.WaitManager(ctx)
	if err == nil {
		root.Release()
	}
	return err
}

// backOff waits before an attempt, for longer the more have failed, and not at
// all before the first. It returns the error of ctx.
func backOff(ctx context.Context, failures int) error {
	if failures == 0 {
		return ctx.Err()
	}
	return wait.Sleep(ctx, min(time.Millisecond<<min(failures, 10), maxRetryDelay))
}
