// Package client is what the two client packages share: finding a service, never waiting for one
// that is dead or stopped, and turning its failures into codes.
package client

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/heartbeat"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
	"github.com/gobinder/gobinder/servicemanager"
)

// defaultTimeout is how long a service or the registry may stay silent.
const defaultTimeout = 4 * time.Second

// Options are what a manager can be made with.
type Options struct {
	Timeout time.Duration
}

// A User is a user id as it goes on the wire.
type User struct {
	ID  int32
	err error
}

// Self is the user that the calling process runs as.
var Self = User{ID: wire.CallingUser}

// UserOf returns the user with that uid. If there can be none, each call for it fails.
func UserOf(uid int) User {
	if uid < 0 || uid > math.MaxInt32 {
		return User{err: binder.Errorf(binder.ErrIllegalArgument, "%d is not a user: give a uid from 0 to %d", uid, math.MaxInt32)}
	}
	return User{ID: int32(uid)}
}

// A Client reaches the services of fpservice. It follows them, so that it needs the registry
// only after a restart.
type Client struct {
	registry *servicemanager.Client
	timeout  time.Duration

	mu        sync.Mutex                                         // also keeps background from growing once Close waits for it
	followers map[string]*servicemanager.Follower[binder.Object] // each is made when its name is first needed

	open       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
}

func asIs(service binder.Object) binder.Object { return service }

// New returns a client that has not looked for anything yet.
func New[Option ~func(*Options)](proc *binder.Process, options []Option) *Client {
	var o Options
	for _, option := range options {
		option(&o)
	}
	c := &Client{
		registry:  servicemanager.NewClient(proc, servicemanager.WithLogger(slog.New(slog.DiscardHandler))),
		timeout:   o.Timeout,
		followers: map[string]*servicemanager.Follower[binder.Object]{},
	}
	if c.timeout <= 0 {
		c.timeout = defaultTimeout
	}
	c.open, c.end = context.WithCancel(context.Background())
	return c
}

// Close ends the listeners and lets go of the services.
func (c *Client) Close() {
	c.mu.Lock()
	c.end()
	c.mu.Unlock()
	c.background.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, f := range c.followers {
		f.Close()
	}
	c.registry.Close()
}

// spawn runs f, which must return soon after c.open ends, in a goroutine that Close waits for.
func (c *Client) spawn(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open.Err() == nil {
		c.background.Go(f)
	} else {
		go f()
	}
}

// Call gives f the named service and a context that also ends if the service dies or hangs.
func (c *Client) Call(ctx context.Context, name string, user User, f func(context.Context, binder.Object) error) error {
	if user.err != nil {
		return user.err
	}
	service, err := c.find(ctx, name)
	if err != nil {
		return err
	}
	defer service.Release()
	return c.Guard(ctx, service, func(ctx context.Context) error { return f(ctx, service) })
}

// Guard is Call for an object of the service that the caller already has.
func (c *Client) Guard(ctx context.Context, service binder.Object, f func(context.Context) error) error {
	alive, unlink := binder.WhileAlive(ctx, service)
	defer unlink()
	answering, giveUp := context.WithCancelCause(alive)
	defer giveUp(nil)
	defer heartbeat.Start(answering, c.timeout, service.Ping, giveUp)()
	err := f(answering)
	switch interrupted := answering.Err(); {
	case errors.Is(err, binder.ErrFailedTransaction) && !service.IsAlive(): // its death released it
		err = binder.ErrDeadObject
	case interrupted != nil && errors.Is(err, interrupted) && ctx.Err() == nil:
		err = context.Cause(answering)
	}
	return translate(err)
}

func translate(err error) error {
	var exception *binder.Exception
	switch {
	case errors.As(err, &exception) && exception.Code == binder.ErrServiceSpecific:
		return &codes.Error{Code: codes.Code(exception.ServiceCode), Detail: exception.Message}
	case errors.Is(err, binder.ErrDeadObject):
		return unavailable("fpservice died")
	case errors.Is(err, heartbeat.ErrSilent):
		return unavailable("fpservice gave %v", err)
	}
	return err
}

func unavailable(format string, args ...any) error {
	return &codes.Error{Code: codes.HardwareUnavailable, Detail: fmt.Sprintf(format, args...)}
}

func (c *Client) follow(name string) (f *servicemanager.Follower[binder.Object], err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.followers[name] == nil {
		if f, err = servicemanager.Follow(c.registry, name, asIs, nil, nil); err != nil {
			return nil, err
		}
		c.followers[name] = f
	}
	return c.followers[name], nil
}

// find returns the service with a hold for the caller.
func (c *Client) find(ctx context.Context, name string) (binder.Object, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f, err := c.follow(name)
	if err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	service, err := f.Check(limited)
	switch {
	case err == nil:
		return service, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, binder.ErrClosed):
		return nil, err
	case errors.Is(err, binder.ErrNoManager):
		return nil, unavailable("the fingerprint stack is not running; start it with `fpctl up`")
	case errors.Is(err, servicemanager.ErrNotFound) && name == wire.IFingerprintServiceServiceName:
		return nil, unavailable("fpservice is not running, or its fingerprint feature is off; `fpctl up` starts it")
	case errors.Is(err, servicemanager.ErrNotFound):
		return nil, unavailable("fpservice is not running; `fpctl up` starts it")
	case errors.Is(err, context.DeadlineExceeded):
		return nil, unavailable("the service manager gave no answer for %v", c.timeout)
	}
	return nil, unavailable("cannot look up %q: %v", name, err)
}
