package servicemanager

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// A Subscription has its function called, one call at a time, until it is closed.
type Subscription struct {
	standingRequest
	closed atomic.Bool
}

// Close ends the subscription without waiting for the manager, or for a call of
// the function that is already under way. The function itself may call it.
func (s *Subscription) Close() {
	s.closed.Store(true)
	s.end(nil)
}

// listen makes a subscription stand. Restoring it is the same as establishing it.
func (c *Client) listen(ctx context.Context, patient patience, s *Subscription) (*Subscription, error) {
	s.restore = s.establish
	if err := c.stand(ctx, patient, &s.standingRequest); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

var errNilFunction = binder.Errorf(binder.ErrNullPointer, "the function to call is nil")

// Subscribe has registered called with the object under name: now if there is
// one, and each time that the name is added or restored. The function may
// release the object. Subscribing does not start a lazy service.
//
// The context bounds only the subscribing.
func (c *Client) Subscribe(ctx context.Context, name string, registered func(binder.Object)) (*Subscription, error) {
	s, err := c.subscribe(ctx, name, false, registered)
	if err != nil {
		return nil, fmt.Errorf("subscribe to %q: %w", name, err)
	}
	return s, nil
}

func (c *Client) subscribe(ctx context.Context, name string, start bool, registered func(binder.Object)) (*Subscription, error) {
	if registered == nil {
		return nil, errNilFunction
	}
	if err := ValidateName(name); err != nil {
		return nil, err
	}
	s := &Subscription{}
	listener := wire.NewIServiceListenerStub(serviceListener{s, registered})
	s.what, s.object = "subscription to "+name, listener.AsBinder()
	s.establish = func(ctx context.Context, m wire.IServiceManager) error {
		return m.Subscribe(ctx, name, listener, start)
	}
	s.withdraw = func(ctx context.Context, m wire.IServiceManager) error { return m.Unsubscribe(ctx, name, listener) }
	return c.listen(ctx, awaitManager, s)
}

type serviceListener struct {
	*Subscription
	registered func(binder.Object)
}

func (l serviceListener) OnRegistration(ctx context.Context, _ string, service binder.Object) error {
	if l.closed.Load() || isDead(ctx, service) {
		service.Release()
	} else {
		l.registered(service)
	}
	return nil
}

// WatchDemand is for programs that start lazy services. It has changed called
// now, and whenever it changes, with whether name is absent while a client waits
// for it. The caller must be allowed to add the name, or be root or the manager's user.
func (c *Client) WatchDemand(ctx context.Context, name string, changed func(wanted bool)) (*Subscription, error) {
	s, err := c.watchDemand(ctx, name, changed)
	if err != nil {
		return nil, fmt.Errorf("watch the demand for %q: %w", name, err)
	}
	return s, nil
}

func (c *Client) watchDemand(ctx context.Context, name string, changed func(bool)) (*Subscription, error) {
	if changed == nil {
		return nil, errNilFunction
	}
	s := &Subscription{}
	listener := wire.NewIDemandListenerStub(demandListener{s, changed})
	s.what, s.object = "demand for "+name, listener.AsBinder()
	s.establish = func(ctx context.Context, m wire.IServiceManager) error { return m.WatchDemand(ctx, name, listener) }
	s.withdraw = func(ctx context.Context, m wire.IServiceManager) error { return m.UnwatchDemand(ctx, name, listener) }
	return c.listen(ctx, awaitManager, s)
}

type demandListener struct {
	*Subscription
	changed func(bool)
}

func (l demandListener) OnDemand(_ context.Context, _ string, wanted bool) error {
	if !l.closed.Load() {
		l.changed(wanted)
	}
	return nil
}
