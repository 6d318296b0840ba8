package binder_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// A waiter's handler runs until its context ends.
type waiter struct {
	started chan context.Context
	causes  chan error
}

func newWaiter() waiter {
	return waiter{started: make(chan context.Context, 1), causes: make(chan error, 1)}
}

func (s waiter) handle(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
	child, cancel := context.WithCancel(ctx)
	defer cancel()
	s.started <- ctx
	<-child.Done()
	s.causes <- context.Cause(ctx)
	return ctx.Err()
}

// behindRelay returns a proxy whose calls reach the handler as nested ones.
func (w *world) behindRelay(handler binder.Handler) binder.Object {
	middle := w.join()
	inner := w.share(w.join(), binder.NewLocal("", handler), middle)
	return w.share(middle, binder.NewLocal("", func(ctx context.Context, code binder.Code, _, _ *binder.Parcel) error {
		return attempt(ctx, inner, code, nil)
	}), w.join())
}

func TestCancellationReachesNestedHandlers(t *testing.T) {
	onBothTransports(t, func(w *world) {
		s := newWaiter()
		obj := w.behindRelay(s.handle)
		ctx, cancel := context.WithCancel(context.Background())
		result := w.start(ctx, obj, 1, nil)
		handlerContext := receive(w, s.started)
		_, hasDeadline := handlerContext.Deadline()
		equal(w, "has a deadline", hasDeadline, false)
		w.ok(handlerContext.Err())
		cancel()
		w.is(receive(w, result), context.Canceled)
		w.is(receive(w, s.causes), context.Canceled)
		w.is(attempt(ctx, obj, 1, nil), context.Canceled)
		w.ok(obj.Ping(w.ctx))
	})
}

func TestDeadlineReachesNestedHandlers(t *testing.T) {
	onBothTransports(t, func(w *world) {
		s := newWaiter()
		obj := w.behindRelay(s.handle)
		want := time.Now().Add(24 * time.Hour)
		ctx, cancel := context.WithDeadline(context.Background(), want)
		defer cancel()
		w.start(ctx, obj, 1, nil)
		if got, _ := receive(w, s.started).Deadline(); got.Sub(want).Abs() > guard {
			w.Fatalf("the handler's deadline is %v, want %v", got, want)
		}
	})
}

func TestDeadlineEndsBothSides(t *testing.T) {
	onBothTransports(t, func(w *world) {
		s := newWaiter()
		obj := w.serve(s.handle)
		for len(s.started) == 0 { // on a slow machine a call may expire before it is sent
			w.is(attempt(w.shortly(), obj, 1, nil), context.DeadlineExceeded)
			w.eventually("the server is idle", func() bool {
				stats, err := binder.StatsOf(w.ctx, obj)
				return err != nil || stats.Process.Calls == 1
			})
		}
		w.is(receive(w, s.causes), context.DeadlineExceeded)
	})
}

func TestCallersDeathCancelsTheHandler(t *testing.T) {
	onBothTransports(t, func(w *world) {
		s := newWaiter()
		caller := w.spawn(w.join())
		result := w.start(w.ctx, caller, codeRelay, objects(binder.NewLocal("", s.handle)))
		receive(w, s.started)
		caller.kill()
		w.is(receive(w, s.causes), binder.ErrDeadObject)
		w.is(receive(w, result), binder.ErrDeadObject)
	})
}

func TestHandlersContextEndsWhenItReturns(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		kept := make(chan context.Context, 1)
		w.ok(w.try(serve(func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			kept <- ctx
			return nil
		}), 1, nil))
		ctx := receive(w, kept)
		w.is(ctx.Err(), context.Canceled)
		receive(w, ctx.Done())
	})
}

func TestCallToAStoppedProcessTimesOutAndTheProxySurvives(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		server.pause()
		w.is(attempt(w.shortly(), server, codeNothing, nil), context.DeadlineExceeded)
		w.is(attempt(w.shortly(), server, codeEcho, blob(make([]byte, 4<<20))), context.DeadlineExceeded)
		w.fill(server, 2<<20)
		server.resume()
		equal(w, "echo", string(bytesIn(w.call(server, codeEcho, blob([]byte("back"))))), "back")
	})
}

func TestObjectsInAnAbandonedReplyAreReleased(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, released := w.newGate(), make(chan struct{})
		obj := w.serve(func(_ context.Context, _ binder.Code, _, reply *binder.Parcel) error {
			g.pass()
			reply.WriteObject(binder.NewLocal("", nil, binder.OnReleased(func() { close(released) })))
			return nil
		}, binder.WithLimits(binder.Limits{HandOff: time.Hour}))
		ctx, cancel := context.WithCancel(w.ctx)
		result := w.start(ctx, obj, 1, nil)
		receive(w, g.arrived)
		cancel()
		w.is(receive(w, result), context.Canceled)
		g.open()
		receive(w, released)
	})
}

func TestInterceptorsWrapBothSides(t *testing.T) {
	onBothTransports(t, func(w *world) {
		type key struct{}
		steps := make(chan string, 20)
		errRefused := binder.ServiceErrorf(1, "try again")
		named := func(name string) binder.Interceptor {
			return func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
				if call.Descriptor != "test.IThing" {
					return next(ctx)
				}
				steps <- name + " " + call.Method
				switch name {
				case "retry":
					if err := next(ctx); !errors.Is(err, errRefused) {
						return err
					}
					call.Metadata["attempt"] = "second"
				case "server":
					if call.Metadata["attempt"] == "" {
						return errRefused
					}
					ctx = context.WithValue(ctx, key{}, call.Metadata["attempt"])
				}
				return next(ctx)
			}
		}
		local := binder.NewLocal("test.IThing", func(ctx context.Context, _ binder.Code, data, reply *binder.Parcel) error {
			reply.WriteBytes([]byte(ctx.Value(key{}).(string)))
			return data.EnforceInterface("test.IThing")
		}, binder.WithMethodNames(map[binder.Code]string{1: "poke"}))
		obj := w.share(w.join(binder.WithServerInterceptor(named("server"))), local,
			w.join(binder.WithClientInterceptor(named("retry")), binder.WithClientInterceptor(named("inner"))))

		equal(w, "reply", string(bytesIn(w.call(obj, 1, binder.NewRequest("test.IThing", "poke")))), "second")
		for _, want := range []string{"retry poke", "inner poke", "server poke", "inner poke", "server poke"} {
			equal(w, "step", receive(w, steps), want)
		}
		equal(w, "further steps", len(steps), 0)
	})
}
