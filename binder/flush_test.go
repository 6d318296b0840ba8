package binder_test

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

func TestFlushWaitsForEarlierOneways(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		var ran atomic.Int64
		g := w.newGate()
		obj := serve(func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
			g.pass()
			ran.Add(1)
			return nil
		})
		w.ok(binder.Flush(w.ctx, obj))
		w.post(obj, 1, nil)
		w.is(binder.Flush(w.shortly(), obj), context.DeadlineExceeded)
		g.open()
		for round := range int64(200) {
			for range 5 {
				w.post(obj, 1, nil)
			}
			w.ok(binder.Flush(w.ctx, obj))
			equal(w, "calls that have run", ran.Load(), 5*round+6)
		}
		w.is(binder.Flush(w.ctx, nil), binder.ErrUnexpectedNull)
	})
}

func TestNotRunMarksOnlyCallsThatNeverBegin(t *testing.T) {
	onBothTransports(t, func(w *world) {
		check := func(what string, err, cause error, want bool) {
			w.Helper()
			w.is(err, cause)
			equal(w, what+" matches ErrNotRun", errors.Is(err, binder.ErrNotRun), want)
		}
		me := w.join()
		dead := w.spawn(me)
		check("a call that kills", w.try(dead, codeDie, nil), binder.ErrDeadObject, false)
		check("a call to the dead", w.try(dead, codeNothing, nil), binder.ErrDeadObject, true)
		check("a relayed failure", w.try(w.spawn(me), codeRelay, objects(dead.Object)), binder.ErrDeadObject, false)
		check("a local relay", w.try(newService(), codeRelay, objects(dead.Object)), binder.ErrDeadObject, false)

		g, server := w.newGate(), w.join(binder.WithLimits(binder.Limits{Calls: 1}))
		local := binder.NewLocal("", g.handler)
		obj, other := w.share(server, local, me), w.share(server, local, w.join())
		check("an oversized call", w.try(obj, codeEcho, blob(make([]byte, 17<<20))), binder.ErrTooLarge, true)
		ctx, cancel := context.WithCancel(w.ctx)
		running := w.start(ctx, obj, codeGate, nil)
		receive(w, g.arrived)
		check("a call that waited for room", attempt(w.shortly(), obj, codeNothing, nil), context.DeadlineExceeded, true)
		cancel()
		check("a cancelled call", receive(w, running), context.Canceled, false)
		check("a call cancelled beforehand", attempt(ctx, obj, codeNothing, nil), context.Canceled, true)

		stopped := make(chan error, 1)
		go func() { stopped <- server.Shutdown(w.ctx) }()
		w.eventually("the owner refuses", func() bool { _, err := binder.PID(w.ctx, other); return err != nil })
		_, err := binder.PID(w.ctx, other)
		check("a refused call", err, binder.ErrDeadObject, true)
		g.open()
		w.ok(receive(w, stopped))
	})
}

func TestRetryOfACallThatRanIsNotMarkedNotRun(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	twice := func(ctx context.Context, _ *binder.Call, next func(context.Context) error) error {
		if err := next(ctx); err == nil {
			return nil
		}
		return next(ctx)
	}
	err := w.try(w.spawn(w.join(binder.WithClientInterceptor(twice))), codeDie, nil)
	w.is(err, binder.ErrDeadObject)
	equal(w, "matches ErrNotRun", errors.Is(err, binder.ErrNotRun), false)
}

func TestInterceptorCannotMarkACallThatRanAsNotRun(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	dead := w.spawn(w.join())
	w.is(w.try(dead, codeDie, nil), binder.ErrDeadObject)
	audit := func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		if err := next(ctx); err != nil || call.Code != codeNothing {
			return err
		}
		return &fs.PathError{Op: "audit", Err: w.try(dead, codeNothing, nil)}
	}
	err := w.try(w.spawn(w.join(binder.WithClientInterceptor(audit))), codeNothing, nil)
	w.is(err, binder.ErrDeadObject)
	equal(w, "matches ErrNotRun", errors.Is(err, binder.ErrNotRun), false)
	equal(w, "keeps its type", errors.As(err, new(*fs.PathError)), true)
}

// The owner refuses the first claim of an object and accepts the second, so the call runs on a proxy that dies.
func TestCallThatRanBehindARefusedClaimIsNotMarkedNotRun(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	middleman, me := w.join(), w.join()
	owner := w.spawnCommand(middleman, w.childCommand("two-objects", nil))
	obj := objectIn(w.call(owner, codeNew, nil))
	root := w.share(middleman, owner.Object, me)
	filler := objectIn(w.call(root, codeNew, nil))
	w.ok(filler.Ping(w.ctx))
	w.eventually("the lobby holds nothing", func() bool { return w.lobby.Stats().Proxies == 0 })

	owner.pause()
	refused := w.takeUntouched(middleman, obj, me)
	filler.Release()
	proxy := w.takeUntouched(middleman, obj, me)
	var ran atomic.Bool
	witness := binder.NewLocal("", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
		ran.Store(true)
		return binder.ErrBadValue
	})
	sent := make(chan struct{})
	result := w.start(cancelOnWait{w.ctx, sync.OnceFunc(func() { close(sent) })}, proxy, codeRelay, objects(witness))
	receive(w, sent)
	owner.resume()

	err := receive(w, result)
	equal(w, "ran", ran.Load(), true)
	equal(w, "matches ErrNotRun", errors.Is(err, binder.ErrNotRun), false)
	for _, held := range []binder.Object{root, obj, refused} { // only now, so that the collector frees no room
		held.Release()
	}
}
