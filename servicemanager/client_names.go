package servicemanager

import (
	"context"
	"fmt"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// An AddOption changes how [Client.Add] registers a service.
type AddOption func(*addOptions)

type addOptions struct{ priority Priority }

// WithPriority lists the service under other classes than [PriorityDefault].
func WithPriority(priority Priority) AddOption {
	return func(o *addOptions) { o.priority = priority }
}

// Add registers service under name, until it dies or is removed.
//
// It replaces a service that the same user registered; clients of that one keep
// their proxies. It fails with [binder.ErrSecurity] if the policy forbids the
// name or another user holds it, and with [binder.ErrIllegalArgument] for a bad
// name or a null service.
func (c *Client) Add(ctx context.Context, name string, service binder.Interface, options ...AddOption) error {
	if err := c.add(ctx, name, service, options); err != nil {
		return fmt.Errorf("add service %q: %w", name, err)
	}
	return nil
}

func (c *Client) add(ctx context.Context, name string, service binder.Interface, options []AddOption) error {
	if err := ValidateName(name); err != nil {
		return err
	}
	if service == nil || service.AsBinder() == nil {
		return binder.Errorf(binder.ErrIllegalArgument, "the service is null")
	}
	object := service.AsBinder()
	descriptor, err := object.Descriptor(ctx)
	if err != nil {
		return err
	}
	o := addOptions{priority: PriorityDefault}
	for _, option := range options {
		option(&o)
	}
	return c.register(ctx, wire.Registration{Name: name, Service: object, Descriptor: descriptor, Priority: int32(o.priority)})
}

func (c *Client) register(ctx context.Context, registration wire.Registration) error {
	name, object := registration.Name, registration.Service
	if err := c.namesTurn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer c.namesTurn.Release(1)
	// An earlier withdrawal of the name must not overtake this request.
	if earlier := c.leaving[name]; earlier != nil && !earlier.awaitEnd(ctx) {
		return ctx.Err()
	}
	delete(c.leaving, name)

	old := c.names[name]
	var stamp int64
	var accepted bool
	s := &standingRequest{
		what: "service " + name, object: object,
		establish: func(ctx context.Context, m wire.IServiceManager) (err error) {
			stamp, err = m.AddService(ctx, registration)
			accepted = err == nil
			return err
		},
		restore: func(ctx context.Context, m wire.IServiceManager) error {
			return m.RestoreService(ctx, registration, stamp)
		},
	}
	renews := old != nil && old.object == object
	s.withdraw = func(ctx context.Context, m wire.IServiceManager) error {
		if renews && !accepted {
			return nil // the binding is still the earlier request's
		}
		return m.RemoveService(ctx, name, object)
	}
	if err := c.stand(ctx, awaitManager, s); err != nil {
		if ctx.Err() != nil {
			c.leaving[name] = s
		}
		return err
	}
	if old != nil {
		old.end(errSuperseded)
	}
	c.names[name] = s
	return nil
}

// Remove unregisters a name that this client added. Those who hold the object
// keep it. It fails with [binder.ErrIllegalState] if the client has no such
// name, or if the name has since been given to another object.
func (c *Client) Remove(ctx context.Context, name string) error {
	if err := c.remove(ctx, name); err != nil {
		return fmt.Errorf("remove service %q: %w", name, err)
	}
	return nil
}

func (c *Client) remove(ctx context.Context, name string) error {
	if err := c.namesTurn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer c.namesTurn.Release(1)
	s := c.names[name]
	if s == nil {
		return binder.Errorf(binder.ErrIllegalState, "this client has not added it")
	}
	delete(c.names, name)
	s.end(nil)
	if !s.awaitEnd(ctx) {
		c.leaving[name] = s
		return ctx.Err()
	}
	return s.err
}

// List describes the registered services, sorted by name. With priorities
// given, it keeps to the services that have one of them.
func (c *Client) List(ctx context.Context, priorities ...Priority) ([]ServiceInfo, error) {
	var mask Priority
	for _, priority := range priorities {
		mask |= priority
	}
	if len(priorities) == 0 {
		mask = anyPriority
	}
	var services []ServiceInfo
	err := c.askOnce(ctx, func(ctx context.Context, m wire.IServiceManager) error {
		infos, err := m.ListServices(ctx, int32(mask))
		for _, info := range infos {
			services = append(services, infoFromWire(info))
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("list services: %w", err)
	}
	return services, nil
}
