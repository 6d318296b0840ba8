package binder_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

func counting(ran *atomic.Int64) *binder.Local {
	return binder.NewLocal("", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
		ran.Add(1)
		return nil
	})
}

// takeUntouched is take without the round trips, so the owner may not even have accepted.
func (w *world) takeUntouched(from *binder.Process, obj binder.Object, to *binder.Process) binder.Object {
	w.askLobby(from, lobbyPut, objects(obj)).Release()
	return objectIn(w.askLobby(to, lobbyTake, nil))
}

func TestShutdownRunsTheOnewaysThatItHasYetToRead(t *testing.T) {
	onBothTransports(t, func(w *world) {
		client := w.join()
		for range 20 {
			var ran atomic.Int64
			server := w.join()
			obj := w.takeUntouched(server, counting(&ran), client)
			for range 50 {
				w.post(obj, 1, nil)
			}
			w.ok(server.Shutdown(w.ctx))
			equal(w, "calls that ran", ran.Load(), 50)
		}
	})
}

func TestOnewayThatCrossesAShutdownRunsOrFails(t *testing.T) {
	onBothTransports(t, func(w *world) {
		clients := []*binder.Process{w.join(), w.join(), w.join()}
		for range 20 {
			var (
				ran, sent atomic.Int64
				senders   sync.WaitGroup
			)
			server, local := w.join(), counting(&ran)
			for _, client := range clients {
				obj := w.share(server, local, client)
				senders.Go(func() {
					for {
						if _, err := obj.Transact(w.ctx, 1, nil, binder.FlagOneway); err != nil {
							return
						}
						sent.Add(1)
					}
				})
			}
			w.ok(server.Shutdown(w.ctx))
			senders.Wait()
			if ran.Load() < sent.Load() {
				w.Fatalf("%d calls returned nil, and %d ran", sent.Load(), ran.Load())
			}
		}
	})
}

func TestOnewayToADrainingProcessFails(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, server := w.newGate(), w.join()
		obj := w.share(server, binder.NewLocal("", g.handler), w.join())
		w.post(obj, codeGate, nil)
		receive(w, g.arrived)
		stopped := make(chan error, 1)
		go func() { stopped <- server.Shutdown(w.ctx) }()
		w.eventually("new calls are refused", func() bool { return w.try(obj, codeNothing, nil) != nil })
		_, err := obj.Transact(w.ctx, codeNothing, nil, binder.FlagOneway)
		w.is(err, binder.ErrDeadObject)
		equal(w, "alive", obj.IsAlive(), true)
		g.open()
		w.ok(receive(w, stopped))
	})
}

func TestShutdownThatCloseCutsShortSaysSo(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, server := w.newGate(), w.join()
		obj := w.share(server, binder.NewLocal("", g.handler), w.join())
		w.post(obj, codeGate, nil)
		w.post(obj, codeNothing, nil)
		receive(w, g.arrived)
		stopped := make(chan error, 1)
		go func() { stopped <- server.Shutdown(w.ctx) }()
		receive(w, server.Draining())
		w.ok(server.Close())
		w.is(receive(w, stopped), binder.ErrClosed)
	})
}

func TestTwoShutdownsAtOnceBothSucceed(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, server := w.newGate(), w.join()
		w.post(w.share(server, binder.NewLocal("", g.handler), w.join()), codeGate, nil)
		stopped := make(chan error, 2)
		for range 2 {
			go func() { stopped <- server.Shutdown(w.ctx) }()
		}
		receive(w, server.Draining())
		g.open()
		w.ok(receive(w, stopped))
		w.ok(receive(w, stopped))
	})
}

func TestCallThatCrossesAShutdownIsAnsweredOrMarkedNotRun(t *testing.T) {
	onBothTransports(t, func(w *world) {
		client := w.join()
		for range 30 {
			var (
				ran, answered atomic.Int64
				callers       sync.WaitGroup
			)
			server := w.join()
			obj := w.share(server, counting(&ran), client)
			for range 4 {
				callers.Go(func() {
					for obj.IsAlive() {
						if err := w.try(obj, 1, nil); err == nil {
							answered.Add(1)
						} else if !errors.Is(err, binder.ErrNotRun) {
							w.Errorf("a call failed with a bare %v", err)
						}
						// Meta calls are still sent during a drain, so these meet the hang-up.
						if _, err := binder.PID(w.ctx, obj); err != nil && !errors.Is(err, binder.ErrNotRun) {
							w.Errorf("a meta call failed with a bare %v", err)
						}
					}
				})
			}
			w.ok(server.Shutdown(w.ctx))
			callers.Wait()
			equal(w, "calls that ran", ran.Load(), answered.Load())
		}
	})
}

func TestShutdownDoesNotWaitForAStoppedCallee(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join()
		callee := w.spawn(me)
		callee.pause()
		w.leaveQueued(callee.Object, blob(make([]byte, 12<<20)))
		w.ok(me.Shutdown(w.ctx))
	})
}
