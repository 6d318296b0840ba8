package binder_test

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// A fakeListener is in this process, and notes the codes that it is called with.
type fakeListener struct {
	*binder.Local
	resume chan struct{} // its calls wait until this is closed
	heard  []binder.Code
}

func newFakeListener(stuck bool) *fakeListener {
	f := &fakeListener{resume: make(chan struct{})}
	f.Local = binder.NewLocal("test.IListener", func(ctx context.Context, code binder.Code, _, _ *binder.Parcel) error {
		select {
		case <-f.resume:
			f.heard = append(f.heard, code)
		case <-ctx.Done():
		}
		return nil
	})
	if !stuck {
		close(f.resume)
	}
	return f
}

func event(code binder.Code) func(context.Context, binder.Object) error {
	return func(ctx context.Context, to binder.Object) error {
		reply, err := to.Transact(ctx, code, nil, 0)
		reply.Release()
		return err
	}
}

func addListener(t *testing.T, list *binder.Listeners[binder.Object], listener binder.Interface) *binder.Outbox[binder.Object] {
	t.Helper()
	outbox, err := list.Add(t.Context(), listener.AsBinder())
	if err != nil {
		t.Fatal(err)
	}
	return outbox
}

func (f *fakeListener) expect(t *testing.T, want ...binder.Code) {
	t.Helper()
	synctest.Wait()
	if !slices.Equal(f.heard, want) {
		t.Errorf("heard %v, want %v", f.heard, want)
	}
}

func TestStuckListenerHoldsUpNobodyAndLosesTheOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		list := binder.Listeners[binder.Object]{Backlog: 2}
		defer list.Close()
		stuck, healthy := newFakeListener(true), newFakeListener(false)
		addListener(t, &list, stuck)
		addListener(t, &list, healthy)
		for code := range binder.Code(6) {
			list.Broadcast(event(code + 1))
			synctest.Wait()
		}
		healthy.expect(t, 1, 2, 3, 4, 5, 6)

		brief, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := list.Drain(brief); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("draining past a stuck listener gave %v", err)
		}
		close(stuck.resume)
		if err := list.Drain(t.Context()); err != nil || len(stuck.heard) != 3 {
			t.Errorf("Drain gave %v after the calls %v", err, stuck.heard)
		}
		stuck.expect(t, 1, 5, 6)
	})
}

func TestListenersAreKnownByIdentity(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var list binder.Listeners[binder.Object]
		defer list.Close()
		kept, removed := newFakeListener(false), newFakeListener(true)
		first := addListener(t, &list, kept)
		second := addListener(t, &list, removed)
		if addListener(t, &list, kept) != first || !slices.Equal(list.Outboxes(), []*binder.Outbox[binder.Object]{first, second}) {
			t.Error("adding a listener again changed the list")
		}
		list.Broadcast(event(1))
		list.Broadcast(event(2))
		if !list.Remove(removed.Local) || list.Remove(removed.Local) || list.Remove(nil) {
			t.Error("Remove does not say whether the listener was there")
		}
		list.Broadcast(event(3))
		first.Send(event(4))
		kept.expect(t, 1, 2, 3, 4)
		close(removed.resume)
		removed.expect(t)
	})
}

func TestListenersRefuseWhatTheyCannotKeep(t *testing.T) {
	list := binder.Listeners[binder.Object]{PerUser: 1}
	refused := func(listener binder.Object, want error) {
		t.Helper()
		if _, err := list.Add(t.Context(), listener); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	refused(nil, binder.ErrIllegalArgument)
	first := addListener(t, &list, newFakeListener(false))
	refused(newFakeListener(false).Local, binder.ErrIllegalState)
	first.Close()
	second := addListener(t, &list, newFakeListener(false))
	list.Close()
	if second.Context().Err() == nil {
		t.Error("Close left a listener")
	}
	refused(newFakeListener(false).Local, binder.ErrIllegalState)
}

func TestLastCallMayCloseItsOutbox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener := newFakeListener(true)
		outbox := binder.NewOutbox(listener.AsBinder(), 0)
		outbox.Send(func(context.Context, binder.Object) error { return binder.ErrDeadObject })
		outbox.Send(func(ctx context.Context, to binder.Object) error {
			defer outbox.Close()
			return event(1)(ctx, to)
		})
		outbox.Send(event(2))
		close(listener.resume)
		if err := outbox.Drain(t.Context()); err != nil {
			t.Error(err)
		}
		outbox.Send(event(3))
		listener.expect(t, 1)
	})
}

// lend returns a proxy for object, with one hold, and the process that owns it.
func lend(t *testing.T, object *binder.Local) (binder.Object, *binder.Process) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "context")
	join := func() *binder.Process {
		process, err := binder.Join(binder.WithDir(dir))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { process.Close() })
		return process
	}
	owner, holder := join(), join()
	if err := owner.BecomeManager(object, binder.ManagerConfig{}); err != nil {
		t.Fatal(err)
	}
	proxy, err := holder.Manager()
	if err != nil {
		t.Fatal(err)
	}
	return proxy, owner
}

// Its context is how a sender learns whether the calls were made or dropped.
func TestDrainThatCloseCutsShortFindsTheContextEnded(t *testing.T) {
	listener, _ := lend(t, newFakeListener(false).Local)
	stuck := func(ctx context.Context, _ binder.Object) error {
		<-ctx.Done()
		return nil
	}
	for round := range 20_000 { // the two race
		outbox := binder.NewOutbox(listener, 0)
		outbox.Send(stuck)
		var closing sync.WaitGroup
		closing.Go(outbox.Close)
		err := outbox.Drain(t.Context())
		ended := outbox.Context().Err() != nil
		closing.Wait()
		if err != nil || !ended {
			t.Fatalf("round %d: Drain returned %v, and the context had ended: %t", round, err, ended)
		}
	}
}

func TestDeadListenerLeavesTheList(t *testing.T) {
	var list binder.Listeners[binder.Object]
	proxy, owner := lend(t, binder.NewLocal("test.IListener", nil))
	outbox := addListener(t, &list, proxy)
	proxy.Release()
	if err := proxy.Ping(t.Context()); err != nil {
		t.Fatalf("the list has no hold: %v", err)
	}
	owner.Close()
	<-outbox.Context().Done()
	if cause := context.Cause(outbox.Context()); !errors.Is(cause, binder.ErrDeadObject) || len(list.Outboxes()) > 0 {
		t.Errorf("the cause is %v, and the list has %d listeners", cause, len(list.Outboxes()))
	}
}

func TestCarriedObjectIsHeldUntilItsCallIsMadeOrDropped(t *testing.T) {
	for how, finish := range map[string]func(*binder.Outbox[binder.Object], *fakeListener){
		"made": func(o *binder.Outbox[binder.Object], f *fakeListener) {
			close(f.resume)
			_ = o.Drain(t.Context())
		},
		"pushed out": func(o *binder.Outbox[binder.Object], _ *fakeListener) { o.Send(event(2)); o.Send(event(3)) },
		"closed":     func(o *binder.Outbox[binder.Object], _ *fakeListener) { o.Close() },
	} {
		carried, _ := lend(t, binder.NewLocal("test.IToken", nil))
		listener, started := newFakeListener(true), make(chan struct{})
		outbox := binder.NewOutbox(listener.AsBinder(), 1)
		outbox.Send(func(ctx context.Context, to binder.Object) error { close(started); return event(1)(ctx, to) })
		<-started
		outbox.Send(event(2), carried)
		carried.Release()
		if err := carried.Ping(t.Context()); err != nil {
			t.Errorf("%s: the outbox has no hold: %v", how, err)
		}
		finish(outbox, listener)
		if err := carried.Ping(t.Context()); !errors.Is(err, binder.ErrFailedTransaction) {
			t.Errorf("%s: the hold was not released: %v", how, err)
		}
		outbox.Close()
	}
}

func TestOutboxReleasesWhatItHeldThoughTheSliceIsReused(t *testing.T) {
	first, _ := lend(t, binder.NewLocal("test.IToken", nil))
	second, _ := lend(t, binder.NewLocal("test.IToken", nil))
	var list binder.Listeners[binder.Object]
	defer list.Close()
	listener := newFakeListener(true)
	outbox := addListener(t, &list, listener)
	carried := []binder.Interface{first}
	outbox.Send(event(1), carried...)
	list.Broadcast(event(2), carried...)
	carried[0] = second
	close(listener.resume)
	if err := errors.Join(list.Drain(t.Context()), second.Ping(t.Context())); err != nil {
		t.Errorf("an object that was never carried gives %v", err)
	}
}
