package servicemanager_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
)

func TestNamesAndWatchesComeBackAfterARestart(t *testing.T) {
	r := newRig(t)
	held := r.Start("guarded").Object()
	objects, _ := r.subscribe("later")
	events := r.watch()

	for range 3 {
		r.Manager().Kill()
		_, err := held.Transact(r.ctx, binder.FirstCall, nil, 0)
		r.ok(err)
		r.Manager().Restart()
		if found, err := r.Wait(r.ctx, "guarded"); found != held {
			t.Fatalf("found %v, %v", found, err)
		}
	}
	objects.expect(r.add("later"))
	events.skipTo("added later")
}

func TestWithNoManagerLookupsFailAndWaitsCanBeCancelled(t *testing.T) {
	r := newRig(t)
	r.Manager().Kill()
	_, err := r.Check(r.ctx, "camera")
	r.fails(err, binder.ErrNoManager)
	_, err = r.Get(r.ctx, "camera")
	r.fails(err, binder.ErrNoManager)
	_, err = r.List(r.ctx)
	r.fails(err, binder.ErrNoManager)
	_, err = r.Watch(r.ctx, func(servicemanager.Event) {})
	r.fails(err, binder.ErrNoManager)

	ctx, cancel := context.WithCancel(r.ctx)
	results := newInbox[error](t)
	go func() { results.put(r.Add(ctx, "camera", token())) }()
	go func() { _, err := r.Wait(ctx, "camera"); results.put(err) }()
	cancel()
	r.fails(results.next(), context.Canceled)
	r.fails(results.next(), context.Canceled)
}

func TestWaitAndAddOutlastTheManagersAbsence(t *testing.T) {
	r := newRig(t)
	demand := r.watchDemand("camera")
	service, found := token(), newInbox[binder.Object](t)
	go func() { got, _ := r.Wait(r.ctx, "camera"); found.put(got) }()
	demand.expect(false, true)

	r.Manager().Kill()
	added := newInbox[error](t)
	go func() { added.put(r.Add(r.ctx, "camera", service)) }()
	r.Manager().Restart()
	added.expect(nil)
	found.expect(service)
}

func TestAddIsRepeatedIfTheManagerDiesBeforeItsReply(t *testing.T) {
	r := newRig(t)
	r.Manager().Inject(bindertest.Fault{Method: "addService", At: bindertest.BeforeReply, Do: bindertest.Die})
	service, added := token(), newInbox[error](t)
	go func() { added.put(r.Add(r.ctx, "camera", service)) }()
	r.Manager().Wait()
	r.Manager().Restart()
	added.expect(nil)
	r.expectBound("camera", service)
}

func TestAbandonedAddIsWithdrawn(t *testing.T) {
	r := newRig(t)
	events := r.watch()
	held := r.Manager().Inject(bindertest.Fault{Method: "addService", At: bindertest.BeforeReply, Do: bindertest.Hold})
	ctx, cancel := context.WithCancel(r.ctx)
	added := newInbox[error](t)
	go func() { added.put(r.Add(ctx, "camera", token())) }()
	held.Wait()
	cancel()
	r.fails(added.next(), context.Canceled)
	events.expect("added camera", "removed camera")
}

func TestAddThatCloseCutsShortIsWithdrawn(t *testing.T) {
	r := newRig(t)
	events := r.watch()
	_, client := r.join()
	held := r.Manager().Inject(bindertest.Fault{Method: "addService", At: bindertest.BeforeReply, Do: bindertest.Hold})
	added := newInbox[error](t)
	go func() { added.put(client.Add(r.ctx, "camera", token())) }()
	held.Wait()
	client.Close()
	r.fails(added.next(), binder.ErrClosed)
	events.expect("added camera", "removed camera")
}

func TestReplacedServiceDoesNotWinItsNameBack(t *testing.T) {
	r := newRig(t)
	replaced := registration("camera", token()) // it has no registrant, and so is never told
	stamp, err := r.raw().AddService(r.ctx, replaced)
	r.ok(err)
	successor := r.add("camera")
	r.Manager().Restart()
	r.expectFound("camera", successor)
	r.ok(r.raw().RestoreService(r.ctx, replaced, stamp))
	r.expectBound("camera", successor)
}

func TestRemovedNameIsNotRestored(t *testing.T) {
	r := newRig(t)
	r.add("removed")
	r.add("witness")
	r.Manager().Kill()
	r.ok(r.Remove(r.ctx, "removed"))
	r.Manager().Restart()
	_, err := r.Wait(r.ctx, "witness")
	r.ok(err)
	r.expectBound("removed", nil)
}

func TestNameComesBackAfterACutConnection(t *testing.T) {
	r := newRig(t)
	service := r.add("camera")
	r.Manager().Cut()
	if found, err := r.Wait(r.ctx, "camera"); found != service {
		t.Errorf("found %v, %v", found, err)
	}
}

func TestWaitPassesOverAServiceWhoseDeathTheManagerHasNotSeen(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	held := r.Manager().Inject(bindertest.Fault{Method: "checkService", At: bindertest.BeforeReply, Do: bindertest.Hold})
	found := newInbox[binder.Object](t)
	go func() { got, _ := r.Wait(r.ctx, "guarded"); found.put(got) }()
	held.Wait()
	child.Restart()
	held.Release()
	found.expect(child.Object())
}

func TestSecondManagerIsRefused(t *testing.T) {
	r := newRig(t)
	process, _ := r.join()
	if err := servicemanager.Serve(process, servicemanager.Config{}); !errors.Is(err, binder.ErrManagerRunning) {
		t.Fatalf("got %v", err)
	}
	r.Manager().Kill() // its socket stays
	r.ok(servicemanager.Serve(process, servicemanager.Config{}))
	r.expectBound("camera", r.add("camera"))
}

func TestClientOfAManagerThatDropsItGivesUpOrKeepsTrying(t *testing.T) {
	r := newRig(t)
	r.Manager().Kill()
	full, err := binder.Join(binder.WithDir(r.Dir()), binder.WithLimits(binder.Limits{ConnectionsPerProcess: 1}))
	r.ok(err)
	defer full.Close()
	r.ok(servicemanager.Serve(full, servicemanager.Config{}))
	occupant, client := r.join()
	_, err = client.List(r.ctx)
	r.ok(err)

	added := newInbox[error](t)
	go func() { added.put(r.Add(r.ctx, "camera", token())) }()
	_, err = r.List(r.ctx)
	r.fails(err, binder.ErrDeadObject)
	occupant.Close()
	added.expect(nil)
}

func TestAbandonedAddBindsNothingLater(t *testing.T) {
	r := newRig(t)
	events := r.watch()
	late := r.Manager().Inject(bindertest.Fault{Method: "addService", Do: bindertest.Hold})
	finished := r.Manager().Inject(bindertest.Fault{Method: "addService", At: bindertest.BeforeReply})
	withdrawn := r.Manager().Inject(bindertest.Fault{Method: "removeService", At: bindertest.BeforeReply})
	ctx, cancel := context.WithCancel(r.ctx)
	go func() { _ = r.Add(ctx, "camera", token()) }()
	late.Wait()
	cancel()
	withdrawn.Wait()
	late.Release()
	finished.Wait()
	r.add("witness")
	events.expect("added witness")
}

func TestLateWithdrawalSparesTheNextAdd(t *testing.T) {
	r := newRig(t)
	service := r.add("camera")
	slow := r.Manager().Inject(bindertest.Fault{Method: "removeService", Delay: 200 * time.Millisecond})
	finished := r.Manager().Inject(bindertest.Fault{Method: "removeService", At: bindertest.BeforeReply})
	ctx, cancel := context.WithCancel(r.ctx)
	go func() { _ = r.Remove(ctx, "camera") }()
	slow.Wait()
	cancel()
	r.ok(r.Add(r.ctx, "camera", service))
	finished.Wait()
	r.expectBound("camera", service)
}
