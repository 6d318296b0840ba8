package servicemanager_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

const tightPolicy = `
	list = {everyone = true}
	service."*" = {add = {everyone = true}, find = {everyone = true}}
	[limits]
	names_per_process = 2
	names_per_user = 4
	subscriptions_per_process = 2
	subscriptions_per_user = 3
	watches_per_process = 1
	watches_per_user = 2`

func TestNamesAreLimitedForEachProcessAndUser(t *testing.T) {
	r := newRig(t, bindertest.Shared(tightPolicy))
	events := r.watch()
	greedy := r.agent(sameUser, "add a: ok", "add b: ok", "add c: refused")
	r.add("d") // with the manager's own name, the user is at its limit
	r.fails(r.Add(r.ctx, "e", token()), binder.ErrIllegalState)
	r.add("d") // replacing needs no room
	greedy.Kill()
	events.skipTo("died b")
	r.add("e")
}

func TestSubscriptionsAreLimitedForEachProcessAndUser(t *testing.T) {
	r := newRig(t, bindertest.Shared(tightPolicy))
	r.agent(sameUser, "subscribe a: ok", "subscribe b: ok", "subscribe c: refused", "watch 1: ok", "watch 2: refused")
	listener, _ := newListener(t)
	r.ok(r.raw().Subscribe(r.ctx, "a", listener, false))
	r.fails(r.raw().Subscribe(r.ctx, "b", listener, false), binder.ErrIllegalState)
	r.ok(r.raw().Unsubscribe(r.ctx, "a", listener))
	r.ok(r.raw().Subscribe(r.ctx, "b", listener, false))
}

func TestStoppedListenerStallsNobodyAndCatchesUp(t *testing.T) {
	const changes = 6000 // more than the runtime's queue and the manager's backlog together
	r := newRig(t)
	r.add("removed")
	stopped := r.agent(sameUser, "subscribe busy: ok", "watch: ok")
	stopped.WaitOutput("added removed")
	stopped.Pause()

	manager, flood := r.raw(), token()
	for range changes {
		_, err := manager.AddService(r.ctx, registration("busy", flood))
		r.ok(err)
	}
	r.ok(r.Remove(r.ctx, "removed"))
	r.ok(r.Add(r.ctx, "busy", binder.NewLocal("test.ILast", nil)))
	r.expectBound("last", r.add("last"))

	stopped.Resume()
	for _, line := range []string{"registered test.ILast", "removed removed", "added last"} {
		stopped.WaitOutput(line)
	}
	for _, line := range []string{"added busy", "registered "} {
		if n := strings.Count(stopped.Output(), line); n >= changes {
			t.Errorf("%q came %d times, so the backlog has no bound", line, n)
		}
	}
}

func TestStoppedServiceStallsNoLookup(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	child.Pause()
	manager := r.raw()
	for range 3000 { // enough hand-offs to fill its socket
		service, err := manager.CheckService(r.ctx, "guarded")
		r.ok(err)
		defer service.Release()
	}
	service, err := r.Check(r.ctx, "guarded")
	r.ok(err)
	child.Resume()
	r.ok(service.Ping(r.ctx))
}

func TestListenerOfTheWrongKindHurtsNobody(t *testing.T) {
	r := newRig(t)
	manager := r.raw()
	for i, listener := range []binder.Object{token(), manager.AsBinder()} {
		name := fmt.Sprint("name", i)
		r.ok(manager.Subscribe(r.ctx, name, wire.NewIServiceListenerProxy(listener), true))
		r.ok(manager.Watch(r.ctx, wire.NewIRegistryWatcherProxy(listener)))
		r.expectBound(name, r.add(name))
	}
}
