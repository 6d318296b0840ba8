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
	"github.com/gobinder/gobinder/fpservice/internal/known"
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

// A Client reaches the services of fpservice. It remembers them, so that it needs the registry
// only after a restart.
type Client struct {
	registry *servicemanager.Client
	timeout  time.Duration
	services map[string]*known.Service // the map itself never changes

	open       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
	spawning   sync.Mutex // keeps background from growing once Close waits for it
}

// New returns a client that has not looked for anything yet.
func New[Option ~func(*Options)](proc *binder.Process, options []Option) *Client {
	var o Options
	for _, option := range options {
		option(&o)
	}
	c := &Client{
		registry: servicemanager.NewClient(proc, servicemanager.WithLogger(slog.New(slog.DiscardHandler))),
		timeout:  o.Timeout,
		services: map[string]*known.Service{
			wire.IFingerprintServiceServiceName: {}, wire.ICredentialServiceServiceName: {}, wire.IAuthServiceServiceName: {},
		},
	}
	if c.timeout <= 0 {
		c.timeout = defaultTimeout
	}
	c.open, c.end = context.WithCancel(context.Background())
	return c
}

// Close ends the listeners and lets go of the services.
func (c *Client) Close() {
	c.spawning.Lock()
	c.end()
	c.spawning.Unlock()
	c.background.Wait()
	for _, service := range c.services {
		service.Close()
	}
	c.registry.Close()
}

// spawn runs f, which must return soon after c.open ends, in a goroutine that Close waits for.
func (c *Client) spawn(f func()) {
	c.spawning.Lock()
	defer c.spawning.Unlock()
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

// find returns the service with a hold for the caller.
func (c *Client) find(ctx context.Context, name string) (binder.Object, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if service := c.services[name].Get(); service != nil {
		service.Retain()
		return service, nil
	}
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	service, err := c.registry.Check(limited, name)
	switch {
	case err == nil:
		service.Retain()
		c.services[name].Set(service)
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
