package servicemanager_test

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
)

const idle = 10 * time.Millisecond

// serveLazily offers two lazy services. It persists until the first is called, so that a test can take its time.
func serveLazily(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	called := make(chan struct{}, 1)
	first := binder.NewLocal("test.ILazy", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
		called <- struct{}{}
		return nil
	})
	lazy, err := host.Registry.AddLazy(ctx, map[string]binder.Interface{"first": first, "second": token()}, 20*idle)
	if err != nil {
		return nil, err
	}
	lazy.Persist(true)
	go func() {
		<-called
		lazy.Persist(false)
		<-lazy.Done()
		os.Exit(0)
	}()
	return nil, nil
}

func (r rig) watchDemand(name string) inbox[bool] {
	r.t.Helper()
	demand := newInbox[bool](r.t)
	_, err := r.WatchDemand(r.ctx, name, demand.put)
	r.ok(err)
	return demand
}

// letRetire returns a hold on the first lazy service, which no longer persists.
func (r rig) letRetire() binder.Object {
	r.t.Helper()
	first, err := r.Check(r.ctx, "first")
	r.ok(err)
	_, err = first.Transact(r.ctx, binder.FirstCall, nil, 0)
	r.ok(err)
	return first
}

// outlastIdleTime waits for a lazy service with no clients and a longer idle time to retire.
func (r rig) outlastIdleTime(events inbox[string]) {
	r.t.Helper()
	lazy, err := r.AddLazy(r.ctx, map[string]binder.Interface{"yardstick": token()}, 30*idle)
	r.ok(err)
	events.expect("added yardstick", "removed yardstick")
	<-lazy.Done()
}

func TestLazyServicesRetireTogetherWhenTheLastClientGoes(t *testing.T) {
	r := newRig(t)
	child := r.Start("lazy")
	events := r.watch()
	events.expect("added first", "added second")
	second, err := r.Check(r.ctx, "second")
	r.ok(err)
	r.letRetire().Release()
	r.outlastIdleTime(events)

	second.Release()
	events.expect("removed first", "removed second")
	if status := child.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestPersistKeepsLazyServices(t *testing.T) {
	r := newRig(t)
	r.Start("lazy")
	events := r.watch()
	events.expect("added first", "added second")
	r.outlastIdleTime(events)
	r.letRetire().Release()
	events.expect("removed first", "removed second")
}

func TestHandedOffReferenceCountsAsAClient(t *testing.T) {
	r := newRig(t)
	child := r.Start("lazy")
	events := r.watch()
	events.expect("added first", "added second")

	third, client := r.join()
	r.ok(client.Add(r.ctx, "keeper", binder.NewLocal("test.IKeeper", func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
		_, err := data.ReadObject().LinkToDeath(binder.DeathFunc(func(binder.Object) {}))
		return err
	})))
	events.expect("added keeper")
	keeper, err := r.Check(r.ctx, "keeper")
	r.ok(err)
	first, data := r.letRetire(), binder.NewParcel()
	data.WriteObject(first)
	first.Release()
	_, err = keeper.Transact(r.ctx, binder.FirstCall, data, 0)
	r.ok(err)
	r.outlastIdleTime(events)

	third.Close()
	if status := child.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestLookupThatCrossesRetirementKeepsTheService(t *testing.T) {
	r := newRig(t)
	child := r.Start("lazy")
	events := r.watch()
	retiring := r.Manager().Inject(bindertest.Fault{Method: "removeService", Do: bindertest.Hold})
	r.letRetire().Release()
	retiring.Wait()
	second, err := r.Check(r.ctx, "second")
	r.ok(err)
	retiring.Release()

	events.expect("added first", "added second", "removed first", "removed second", "added first", "added second")
	r.ok(second.Ping(r.ctx))
	second.Release()
	if status := child.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestDemandLastsWhileAClientWaitsForAnAbsentName(t *testing.T) {
	r := newRig(t)
	demand := r.watchDemand("camera")
	demand.expect(false)
	r.expectBound("camera", nil) // neither checking
	r.subscribe("camera")        // nor subscribing is a demand

	_, err := r.raw().GetService(r.ctx, "camera")
	r.ok(err)
	demand.expect(true, false)

	ctx, cancel := context.WithCancel(r.ctx)
	waited := newInbox[error](t)
	go func() { _, err := r.Wait(ctx, "camera"); waited.put(err) }()
	demand.expect(true)
	cancel()
	r.fails(waited.next(), context.Canceled)
	demand.expect(false)
}

func TestAddLazyRefusesWhatItCannotCount(t *testing.T) {
	r := newRig(t)
	for _, services := range []map[string]binder.Interface{nil, {"a": nil}, {"a": r.raw()}, {"a": token(), "b c": token()}} {
		_, err := r.AddLazy(r.ctx, services, idle)
		r.fails(err, binder.ErrIllegalArgument)
	}
	_, err := r.Check(r.ctx, "a")
	r.fails(err, servicemanager.ErrNotFound)
}
