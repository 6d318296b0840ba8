package servicemanager

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// ErrNotFound reports a name that is not registered, or that the policy hides from the caller.
var ErrNotFound = errors.New("no such service")

const (
	defaultGetTimeout = 5 * time.Second
	// probeTimeout is how long a lookup waits for a stopped service before it takes it for alive.
	probeTimeout = 100 * time.Millisecond
)

// Check returns the object registered under name, or [ErrNotFound]. It neither
// waits nor starts a lazy service. The caller may release the object when done.
func (c *Client) Check(ctx context.Context, name string) (binder.Object, error) {
	service, err := c.check(ctx, name)
	return service, lookupError(name, err)
}

// Get is Check that starts a lazy service, and waits up to five seconds for the name.
func (c *Client) Get(ctx context.Context, name string) (binder.Object, error) {
	service, err := c.check(ctx, name)
	if errors.Is(err, ErrNotFound) {
		limited, cancel := context.WithTimeout(ctx, c.getTimeout)
		defer cancel()
		service, err = c.waitFor(limited, name)
		if errors.Is(err, binder.ErrSecurity) {
			err = fmt.Errorf("%w: %w", ErrNotFound, err)
		} else if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
			err = ErrNotFound
		}
	}
	return service, lookupError(name, err)
}

// Wait is Check that starts a lazy service, and waits for a manager and the name
// until ctx ends. A name that the policy hides gives [binder.ErrSecurity].
//
// It never returns an object known to be dead, so after a death notice it
// returns the restarted service.
func (c *Client) Wait(ctx context.Context, name string) (binder.Object, error) {
	service, err := c.check(ctx, name)
	if errors.Is(err, ErrNotFound) || errors.Is(err, binder.ErrNoManager) {
		service, err = c.waitFor(ctx, name)
	}
	return service, lookupError(name, err)
}

func lookupError(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("find service %q: %w", name, err)
}

func (c *Client) check(ctx context.Context, name string) (service binder.Object, err error) {
	if err := ValidateName(name); err != nil {
		return nil, err
	}
	err = c.askOnce(ctx, func(ctx context.Context, m wire.IServiceManager) (err error) {
		service, err = m.CheckService(ctx, name)
		return err
	})
	if err == nil && (service == nil || isDead(ctx, service)) {
		release(service)
		return nil, ErrNotFound
	}
	return service, err
}

// isDead asks the owner, because news of a death may not have reached the manager yet.
func isDead(ctx context.Context, service binder.Object) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return errors.Is(service.Ping(ctx), binder.ErrDeadObject)
}

func (c *Client) waitFor(ctx context.Context, name string) (binder.Object, error) {
	found, over := make(chan binder.Object), make(chan struct{})
	defer close(over)
	subscription, err := c.subscribe(ctx, name, true, func(service binder.Object) {
		select {
		case found <- service:
		case <-over:
			service.Release()
		}
	})
	if err != nil {
		return nil, err
	}
	defer subscription.Close()
	select {
	case service := <-found:
		return service, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.open.Done():
		return nil, errClosed
	}
}
