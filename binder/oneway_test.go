package binder_test

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// remoteAndLocal runs a test with the sender in another process than the
// object, and in the same one.
func remoteAndLocal(t *testing.T, test func(w *world, serve func(binder.Handler) binder.Object)) {
	onBothTransports(t, func(w *world) { test(w, func(h binder.Handler) binder.Object { return w.serve(h) }) })
	t.Run("local", func(t *testing.T) {
		test(newEmptyWorld(t, binder.TransportSocket), func(h binder.Handler) binder.Object { return binder.NewLocal("test.Local", h) })
	})
}

// shortly is the deadline of a call that is expected to wait for ever. A slow
// machine can only make such a call time out sooner.
func (w *world) shortly() context.Context {
	ctx, cancel := context.WithTimeout(w.ctx, 20*time.Millisecond)
	w.Cleanup(cancel)
	return ctx
}

func TestOnewayReturnsWhileTheSenderHoldsTheHandlersLock(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		var lock sync.Mutex
		handled := make(chan int, 1)
		obj := serve(func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			lock.Lock()
			defer lock.Unlock()
			handled <- int(data.ReadInt64())
			return nil
		})
		lock.Lock()
		w.post(obj, 1, numbers(7))
		lock.Unlock()
		equal(w, "argument", receive(w, handled), 7)
	})
}

func TestQueuedOnewaysKeepTheirOrderAndSyncCallsPassThem(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		const count, codeNumber = 100, 500
		g, handled := w.newGate(), make(chan int, count)
		obj := serve(func(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
			if code != codeNumber {
				return g.handler(ctx, code, data, reply)
			}
			handled <- int(data.ReadInt64())
			return nil
		})
		w.post(obj, codeGate, nil)
		for i := range count {
			w.post(obj, codeNumber, numbers(i))
		}
		receive(w, g.arrived)
		w.ok(w.try(obj, codeNothing, nil))
		stats, err := binder.StatsOf(w.ctx, obj)
		w.ok(err)
		equal(w, "queued", stats.Queued, count)
		g.open()
		for i := range count {
			equal(w, "next call", receive(w, handled), i)
		}
	})
}

func TestOnewaysRunOneAtATimeAcrossAllSenders(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const senders, each = 10, 1000
		var (
			running atomic.Int32
			next    [senders]int
			handled sync.WaitGroup
		)
		handled.Add(senders * each)
		local := binder.NewLocal("", func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			defer handled.Done()
			defer running.Add(-1)
			if running.Add(1) != 1 {
				w.Error("two oneway calls ran at once")
			}
			runtime.Gosched()
			sender, n := data.ReadInt64(), int(data.ReadInt64())
			if next[sender] != n {
				w.Errorf("sender %d: got call %d, want %d", sender, n, next[sender])
			}
			next[sender] = n + 1
			return nil
		})
		server := w.join()
		routes := []binder.Object{local, w.share(server, local, w.join()), w.share(server, local, w.join())}
		for sender := range senders {
			go func() {
				for n := range each {
					if _, err := routes[sender%len(routes)].Transact(w.ctx, 1, numbers(sender, n), binder.FlagOneway); err != nil {
						w.Error(err)
						handled.Done()
					}
				}
			}()
		}
		handled.Wait()
	})
}

func TestFailedOnewayDoesNotStopTheQueue(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		reached := make(chan struct{})
		obj := serve(func(_ context.Context, code binder.Code, data, _ *binder.Parcel) error {
			switch code {
			case 1:
				panic("on purpose")
			case 2:
				data.ReadString()
				return data.EndArguments()
			case 3:
				runtime.Goexit()
			case 5:
				close(reached)
				return nil
			}
			return binder.ErrUnknownTransaction
		})
		for code := range binder.Code(5) {
			w.post(obj, code+1, nil)
		}
		receive(w, reached)
		if _, remote := obj.(*binder.Proxy); remote {
			w.awaitLog("unknown transaction")
		}
	})
}

// fill posts to a blocked object until the sender has to wait, and returns how
// many bytes were sent.
func (w *world) fill(obj binder.Object, limit int) int {
	w.Helper()
	const size = 10_000
	for sent := 0; sent < limit; sent += size {
		_, err := obj.Transact(w.shortly(), codeNothing, blob(make([]byte, size)), binder.FlagOneway)
		if errors.Is(err, context.DeadlineExceeded) {
			return sent
		}
		w.ok(err)
	}
	w.Fatalf("%d bytes were queued, and the sender never had to wait", limit)
	return 0
}

func TestFullOnewayQueueMakesTheSenderWait(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		g := w.newGate()
		obj := serve(g.handler)
		w.post(obj, codeGate, nil)
		w.fill(obj, 1<<20+20_000)
		g.open()
		for range 300 { // several windows' worth, so credit must come back
			w.post(obj, codeNothing, blob(make([]byte, 10_000)))
		}
	})
}

func TestBlockedOnewayHandlerHoldsUpNothingElse(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server, client, g := w.join(), w.join(), w.newGate()
		stuckLocal, heard := binder.NewLocal("", g.handler), make(chan struct{})
		freeLocal := binder.NewLocal("", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
			close(heard)
			return nil
		})
		stuck, free := w.share(server, stuckLocal, client), w.share(server, freeLocal, client)
		w.post(stuck, codeGate, nil)
		w.fill(stuck, 2<<20)

		w.post(free, 1, nil)
		receive(w, heard)
		w.ok(w.try(stuck, codeNothing, nil))
		w.post(w.share(server, stuckLocal, w.join()), codeNothing, nil)
		free.Release()
		w.awaitHolders(freeLocal, 0)
	})
}

func TestOnewayCreditReturnsAcrossManyObjects(t *testing.T) {
	onBothTransports(t, func(w *world) {
		factory := w.serve(new(service).handle, binder.WithLimits(binder.Limits{BufferBytes: 64 << 10}))
		for range 100 { // each leaves too little to be credited by itself
			obj := objectIn(w.call(factory, codeNew, nil))
			w.post(obj, codeNothing, blob(make([]byte, 5000)))
			obj.Release()
		}
		w.ok(factory.Ping(w.ctx))
	})
}

func TestOnewaysStillRunAfterTheirSenderHasGone(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, callers := w.newGate(), make(chan error, 3)
		local := binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			g.pass()
			callers <- ctx.Err()
			return nil
		})
		server, sender := w.join(), w.join()
		obj := w.share(server, local, sender)
		for range cap(callers) {
			w.post(obj, 1, nil)
		}
		sender.Close()
		w.eventually("the server has seen it go", func() bool { return server.Stats().Connections == 0 })
		holders, _ := local.Holders()
		equal(w, "holders while calls are queued", holders, 1)
		g.open()
		for range cap(callers) {
			w.ok(receive(w, callers))
		}
		w.awaitHolders(local, 0)
	})
}

// The proxy is the last on its connection, so each round may use a new one.
func TestOnewayOrderHoldsAcrossReleaseAndReconnection(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const rounds, each = 30, 20
		handled := make(chan int, rounds*each)
		server, client := w.join(), w.join()
		keeper := w.share(w.join(), newService(), client)
		local := binder.NewLocal("", func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			handled <- int(data.ReadInt64())
			return nil
		})
		first := w.share(server, local, client)
		w.ok(w.try(keeper, codeKeep, objects(first)))
		first.Release()
		for round := range rounds {
			obj := objectIn(w.call(keeper, codeKept, nil))
			for i := range each {
				w.post(obj, 1, numbers(round*each+i))
			}
			obj.Release()
		}
		for i := range rounds * each {
			equal(w, "next call", receive(w, handled), i)
		}
	})
}

func TestCallbacksArriveInEveryCombination(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.serve(func(ctx context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			callback, flags, delayed := data.ReadObject(), binder.Flags(data.ReadUint32()), data.ReadBool()
			callBack := func(ctx context.Context) {
				reply, err := callback.Transact(ctx, 1, nil, flags)
				if reply.Release(); err != nil && !errors.Is(err, binder.ErrDeadObject) { // the test may be over
					w.Error(err)
				}
			}
			if delayed {
				go callBack(context.WithoutCancel(ctx))
			} else {
				callBack(context.WithoutCancel(ctx))
			}
			return nil
		})
		called := make(chan struct{}, 1)
		callback := binder.NewLocal("", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
			called <- struct{}{}
			return nil
		})
		for combination := range 8 {
			data := objects(callback)
			data.WriteUint32(uint32(combination & 1))
			data.WriteBool(combination&2 != 0)
			reply, err := server.Transact(w.ctx, 1, data, binder.Flags(combination>>2))
			w.ok(err)
			reply.Release()
			receive(w, called)
		}
	})
}
