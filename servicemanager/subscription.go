package servicemanager

import (
	"context"
	"errors"

	"github.com/gobinder/gobinder/binder"
)

// A Subscription has its function called, one call at a time, until it is closed.
type Subscription struct {
	entry *entry
}

// Close ends the subscription without waiting for the manager, or for a call of
// the function that is already under way. The function itself may call it.
func (s *Subscription) Close() { s.entry.drop() }

// A listenerRecord is the record of a subscription of any kind. Its listener is
// the same for every manager, which keeps the calls to it serial.
type listenerRecord struct {
	listener               binder.Interface
	subscribe, unsubscribe request
}

func (l listenerRecord) put(ctx context.Context, manager *managerConn) error {
	err := l.subscribe(ctx, manager)
	// The manager still has the listener if only our connection to it was cut.
	if errors.Is(err, binder.ErrIllegalState) && l.unsubscribe(ctx, manager) == nil {
		err = l.subscribe(ctx, manager)
	}
	return err
}

func (l listenerRecord) awaitLoss(ctx context.Context, manager *managerConn) {
	connected, cancel := either(ctx, manager.alive)
	defer cancel()
	if manager.remote() {
		awaitRelease(connected, l.listener)
	} else {
		<-connected.Done()
	}
}

func (l listenerRecord) withdraw(ctx context.Context, manager *managerConn) error {
	return l.unsubscribe(ctx, manager)
}

type serviceListener struct {
	wanted     context.Context
	registered func(binder.Object)
}

func (l serviceListener) OnRegistration(_ context.Context, _ string, service binder.Object) error {
	if isDead(l.wanted, service) || l.wanted.Err() != nil {
		service.Release()
	} else {
		l.registered(service)
	}
	return nil
}

type demandListener struct {
	wanted  context.Context
	changed func(bool)
}

func (l demandListener) OnDemand(_ context.Context, _ string, inDemand bool) error {
	if l.wanted.Err() == nil {
		l.changed(inDemand)
	}
	return nil
}
