package binder_test

import (
	"context"
	"fmt"
	"os"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

var oneHandler = binder.WithLimits(binder.Limits{Handlers: 1})

func TestPoolRunsItsLimitAndTheRestWait(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const limit, extra = 5, 3
		g, server := w.newGate(), w.join(binder.WithLimits(binder.Limits{Handlers: limit}))
		obj := w.share(server, binder.NewLocal("test.Gate", g.handler), w.join())
		var results []<-chan error
		for range limit + extra {
			results = append(results, w.start(w.ctx, obj, codeGate, nil))
		}
		for range limit {
			receive(w, g.arrived)
		}
		w.eventually("every call has arrived", func() bool { return server.Stats().Calls == limit+extra })
		w.ok(obj.Ping(w.ctx))
		_, err := obj.Descriptor(w.ctx)
		w.ok(err)
		w.is(attempt(w.shortly(), obj, codeNothing, nil), context.DeadlineExceeded)
		w.awaitLog("all handlers are busy")
		equal(w, "handlers beyond the limit", len(g.arrived), 0)
		g.open()
		for _, result := range results {
			w.ok(receive(w, result))
		}
	})
}

func TestQuotaOfCallsMakesOnePeerWaitAndNoOther(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const limit = 4
		g, server := w.newGate(), w.join(binder.WithLimits(binder.Limits{Calls: limit}))
		local := binder.NewLocal("", g.handler)
		greedy := w.share(server, local, w.join())
		var results []<-chan error
		for range 3 * limit {
			results = append(results, w.start(w.ctx, greedy, codeGate, nil))
		}
		for range limit {
			receive(w, g.arrived)
		}
		w.ok(greedy.Ping(w.ctx))
		w.ok(w.try(w.share(server, local, w.join()), codeNothing, nil))
		equal(w, "calls beyond the quota", len(g.arrived), 0)
		g.open()
		for _, result := range results {
			w.ok(receive(w, result))
		}
	})
}

func TestBlockedHandlerDelaysNoOtherCall(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g := w.newGate()
		obj := w.serve(g.handler)
		var results []<-chan error
		for range 50 {
			results = append(results, w.start(w.ctx, obj, codeGate, nil))
			w.ok(w.try(obj, codeNothing, nil)) // right behind it
			receive(w, g.arrived)
			w.ok(w.try(obj, codeNothing, nil)) // and once it is blocked
		}
		g.open()
		for _, result := range results {
			w.ok(receive(w, result))
		}
	})
}

func TestNestedCallsThroughThreeProcessesWithPoolsOfOne(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join(oneHandler)
		b, c := w.spawnCommand(me, w.childCommand("one-handler", nil)), w.spawnCommand(me, w.childCommand("one-handler", nil))
		a := newService()
		route, pids := []binder.Object{c.Object, a}, []int{os.Getpid(), b.pid(), c.pid()}
		for range 3 {
			route, pids = append(route, b.Object, c.Object, a), append(pids, pids[:3]...)
		}
		equal(w, "callers on the way", numbersIn(w.call(b, codeRelay, objects(route...))), fmt.Sprint(pids))
		w.awaitHolders(a, 0)
	})
}

func TestNestedCallNeedsNoHandlerButOthersDo(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, me := w.newGate(), w.join(oneHandler)
		local := binder.NewLocal("", g.handler)
		stranger := w.share(me, local, w.join())
		blocked := w.start(w.ctx, stranger, codeGate, nil)
		receive(w, g.arrived)

		w.ok(w.try(w.spawn(me), codeRelay, objects(local)))

		// This call is nested too, but in a chain that I am no part of.
		middle := w.join()
		held := w.share(me, local, middle)
		relay := w.share(middle, binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			return attempt(ctx, held, codeNothing, nil)
		}), w.join())
		w.is(attempt(w.shortly(), relay, 1, nil), context.DeadlineExceeded)
		g.open()
		w.ok(receive(w, blocked))
	})
}

func TestEndlessRecursionIsAnErrorAndNotAHang(t *testing.T) {
	onBothTransports(t, func(w *world) {
		a, b := w.join(oneHandler), w.join(oneHandler)
		var toA, toB binder.Object
		bounce := func(to *binder.Object) *binder.Local {
			return binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
				return attempt(ctx, *to, 1, nil)
			})
		}
		toA, toB = w.share(a, bounce(&toB), b), w.share(b, bounce(&toA), a)
		w.is(w.try(toA, 1, nil), binder.ErrNoMemory)
		w.ok(toA.Ping(w.ctx))
	})
}
