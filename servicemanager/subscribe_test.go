package servicemanager_test

import (
	"context"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// A rawListener reports the names that it is told of.
type rawListener struct{ inbox[string] }

func (l rawListener) OnRegistration(_ context.Context, name string, _ binder.Object) error {
	l.put(name)
	return nil
}

func newListener(t *testing.T) (wire.IServiceListenerProxy, inbox[string]) {
	names := newInbox[string](t)
	return wire.NewIServiceListenerStub(rawListener{names}), names
}

func TestSubscriberHearsOfEachRegistration(t *testing.T) {
	r := newRig(t)
	objects, _ := r.subscribe("camera")
	r.add("other")
	objects.expect(r.add("camera"), r.add("camera"))
}

func TestSubscriberHearsOfAnExistingServiceAtOnce(t *testing.T) {
	r := newRig(t)
	service := r.add("camera")
	objects, _ := r.subscribe("camera")
	objects.expect(service)
}

func TestBadSubscriptionIsRefused(t *testing.T) {
	r := newRig(t)
	listener, _ := newListener(t)
	r.fails(r.raw().Subscribe(r.ctx, "bad name", listener, false), binder.ErrIllegalArgument)
	r.fails(r.raw().Subscribe(r.ctx, "camera", wire.IServiceListenerProxy{}, false), binder.ErrNullPointer)
	_, err := r.Subscribe(r.ctx, "camera", nil)
	r.fails(err, binder.ErrNullPointer)
	r.ok(r.raw().Subscribe(r.ctx, "camera", listener, false))
	r.fails(r.raw().Subscribe(r.ctx, "camera", listener, false), binder.ErrIllegalState)
}

func TestUnsubscribingNothingIsRefused(t *testing.T) {
	r := newRig(t)
	listener, _ := newListener(t)
	r.fails(r.raw().Unsubscribe(r.ctx, "camera", listener), binder.ErrIllegalState)
	r.fails(r.raw().Unsubscribe(r.ctx, "camera", wire.IServiceListenerProxy{}), binder.ErrNullPointer)
	r.awaitHolders(listener.AsBinder(), 0)
}

func TestUnsubscribedListenerHearsNoMoreAndIsFreed(t *testing.T) {
	r := newRig(t)
	listener, names := newListener(t)
	r.ok(r.raw().Subscribe(r.ctx, "camera", listener, false))
	r.ok(r.raw().Subscribe(r.ctx, "witness", listener, false))
	r.ok(r.raw().Unsubscribe(r.ctx, "camera", listener))
	r.add("camera")
	r.add("witness")
	names.expect("witness")
	r.ok(r.raw().Unsubscribe(r.ctx, "witness", listener))
	r.awaitHolders(listener.AsBinder(), 0)
}

func TestClosedSubscriptionIsNotCalled(t *testing.T) {
	r := newRig(t)
	closed, subscription := r.subscribe("camera")
	open, _ := r.subscribe("camera")
	subscription.Close()
	open.expect(r.add("camera"), r.add("camera"))
	if len(closed.values) > 0 {
		t.Error("it was called")
	}
}

func TestDeadSubscriberIsDropped(t *testing.T) {
	r := newRig(t)
	demand := r.watchDemand("absent")
	process, _ := r.join()
	manager, err := process.Manager()
	r.ok(err)
	listener, _ := newListener(t)
	r.ok(wire.NewIServiceManagerProxy(manager).Subscribe(r.ctx, "absent", listener, true))
	demand.expect(false, true)
	process.Close()
	demand.expect(false)
}

func TestWatcherSeesPresentNamesThenEveryChange(t *testing.T) {
	r := newRig(t)
	r.add("before")
	events := r.watch()
	r.ok(r.Remove(r.ctx, "before"))
	r.Start("guarded").Kill()
	events.expect("added before", "removed before", "added guarded", "died guarded")
}
