package binder_test

import (
	"context"
	"os"
	"runtime"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

func TestDeathFailsCallsInProgressAndAllLaterOnes(t *testing.T) {
	onBothTransports(t, func(w *world) {
		s, server := newWaiter(), w.spawn(w.join())
		inProgress := w.start(w.ctx, server, codeRelay, objects(binder.NewLocal("", s.handle)))
		receive(w, s.started)
		equal(w, "alive", server.IsAlive(), true)
		w.is(w.try(server, codeDie, nil), binder.ErrDeadObject)
		equal(w, "alive", server.IsAlive(), false)
		w.is(receive(w, inProgress), binder.ErrDeadObject)
		w.is(server.Ping(w.ctx), binder.ErrDeadObject)
		_, err := server.Transact(w.ctx, codeNothing, nil, binder.FlagOneway)
		w.is(err, binder.ErrDeadObject)
	})
}

func TestDeathWakesASenderWhoWaitsForRoom(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		server.pause()
		w.fill(server, 2<<20)
		result := make(chan error, 1)
		go func() {
			_, err := server.Transact(w.ctx, codeNothing, blob(make([]byte, 1<<20)), binder.FlagOneway)
			result <- err
		}()
		server.kill()
		w.is(receive(w, result), binder.ErrDeadObject)
	})
}

type countingRecipient struct {
	number int
	fired  chan int
}

func (r *countingRecipient) BinderDied(who binder.Object) {
	who.IsAlive()
	_, _ = who.LinkToDeath(r) // would deadlock under the runtime's lock
	r.fired <- r.number
}

func TestLinksFireOnceEachInOrder(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join()
		server, bystander := w.spawn(me), w.spawn(me)
		bystanderDied := w.deathOf(bystander)
		fired := make(chan int, 10)
		twice := &countingRecipient{2, fired}
		var links []*binder.Link
		for _, r := range []*countingRecipient{{1, fired}, twice, {99, fired}, twice, twice, {3, fired}} {
			link, err := server.LinkToDeath(r)
			w.ok(err)
			links = append(links, link)
		}
		w.ok(links[2].Unlink())
		w.ok(links[3].Unlink())
		w.is(links[2].Unlink(), binder.ErrNameNotFound)
		last := w.deathOf(server)

		server.kill()
		equal(w, "who died", receive(w, last), server.Object)
		close(fired)
		for _, want := range []int{1, 2, 2, 3, 0} {
			equal(w, "next notice", <-fired, want)
		}
		w.is(links[0].Unlink(), binder.ErrDeadObject)
		_, err := server.LinkToDeath(twice)
		w.is(err, binder.ErrDeadObject)
		equal(w, "notices of the living", len(bystanderDied), 0)
		equal(w, "links left", me.Stats().Links, 1)
		equal(w, "dead proxies", me.Stats().DeadProxies, 1)
	})
}

func TestEveryLinkedProcessIsTold(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me, told := w.join(), make(chan int, 2)
		victim := w.spawn(me)
		listener := binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			told <- binder.CallerOf(ctx).PID
			return nil
		})
		waiting := map[int]bool{}
		for range cap(told) {
			watcher := w.spawn(me)
			w.ok(w.try(watcher, codeWatch, objects(victim.Object, listener)))
			waiting[watcher.pid()] = true
		}
		victim.kill()
		for len(waiting) > 0 {
			delete(waiting, receive(w, told))
		}

		late := w.spawn(me)
		w.ok(w.try(late, codeWatch, objects(victim.Object, listener)))
		equal(w, "told of a reference that was dead on arrival", receive(w, told), late.pid())
		equal(w, "a dead reference's echo", objectIn(w.call(late, codeEchoObject, objects(victim.Object))), victim.Object)
	})
}

func TestLinkOutlivesItsProxyAndRecipient(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		died := w.deathOf(server)
		server.Release()
		server.Release() // one too many must not take the link's hold
		server.Object = nil
		runtime.GC()
		runtime.GC()
		server.kill()
		receive(w, died)
	})
}

func TestDeathIsNoticedWithThePoolFull(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, me := w.newGate(), w.join(oneHandler)
		server := w.spawn(me)
		w.post(w.share(me, binder.NewLocal("", g.handler), w.join()), codeGate, nil)
		receive(w, g.arrived)
		died := w.deathOf(server)
		server.kill()
		receive(w, died)
	})
}

func TestBadLinksAreErrors(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	_, err := newService().LinkToDeath(binder.DeathFunc(func(binder.Object) {}))
	w.is(err, binder.ErrInvalidOperation)
	for _, null := range []binder.DeathRecipient{nil, binder.DeathFunc(nil)} {
		_, err = w.serve(nil).LinkToDeath(null)
		w.is(err, binder.ErrUnexpectedNull)
	}
}

func TestWhileAliveEndsWithTheOwner(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join()
		server := w.spawn(me)
		cancelled, cancel := binder.WhileAlive(w.ctx, server)
		cancel()
		w.is(context.Cause(cancelled), context.Canceled)
		equal(w, "links after cancel", me.Stats().Links, 0)

		local, cancel := binder.WhileAlive(w.ctx, newService())
		defer cancel()
		before, cancel := binder.WhileAlive(w.ctx, server)
		defer cancel()
		w.ok(before.Err())
		server.kill()
		receive(w, before.Done())
		after, cancel := binder.WhileAlive(w.ctx, server)
		defer cancel()
		w.is(context.Cause(before), binder.ErrDeadObject)
		w.is(context.Cause(after), binder.ErrDeadObject)
		w.ok(local.Err())
	})
}

func TestCloseIsDeathToBothSides(t *testing.T) {
	onBothTransports(t, func(w *world) {
		a, b := w.join(), w.join()
		ofA, ofB := w.share(a, newService(), b), w.share(b, newService(), a)
		aDied, bDied := w.deathOf(ofA), w.deathOf(ofB)
		w.ok(a.Close())
		receive(w, a.Done())
		receive(w, aDied)
		receive(w, bDied)
		w.is(ofA.Ping(w.ctx), binder.ErrDeadObject)
		w.is(ofB.Ping(w.ctx), binder.ErrClosed)
		_, err := a.Manager()
		w.is(err, binder.ErrClosed)
	})
}

func TestCutConnectionKillsTheProxyButNotTheObject(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me, witness := w.join(), w.join()
		server := w.spawn(me)
		witnessed := w.share(me, server.Object, witness)
		died := w.deathOf(server)
		equal(w, "connections cut", me.Disconnect(server.pid()), 1)
		equal(w, "alive", server.IsAlive(), false)
		receive(w, died)
		fresh := w.share(witness, witnessed, me)
		equal(w, "is the dead proxy", fresh == server.Object, false)
		equal(w, "caller", numberIn(w.call(fresh, codeWho, nil)), os.Getpid())
		w.is(server.Ping(w.ctx), binder.ErrDeadObject)
	})
}

func TestObjectsSentRightAfterACutArriveAlive(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me, witness := w.join(), w.join()
		server := w.spawn(witness)
		for range 20 {
			fresh := w.share(witness, server.Object, me)
			w.ok(w.try(fresh, codeKeep, objects(newService())))
			w.ok(w.try(fresh, codeRelay, objects(newService())))
			server.pause() // so that it finds the cut and the new call together
			me.Disconnect(server.pid())
			w.askLobby(witness, lobbyPut, objects(server.Object)).Release()
			result := w.start(w.ctx, objectIn(w.askLobby(me, lobbyTake, nil)), codeRelay, objects(newService()))
			server.resume()
			w.ok(receive(w, result))
		}
	})
}

func TestShutdownFinishesWhatHasArrived(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, server, client := w.newGate(), w.join(), w.join()
		helper := w.share(client, newService(), server)
		var local *binder.Local
		local = binder.NewLocal("", func(ctx context.Context, code binder.Code, _, reply *binder.Parcel) error {
			if code != codeGate {
				return nil
			}
			g.pass()
			reply.WriteBytes(make([]byte, 4<<20))
			return attempt(ctx, helper, codeRelay, objects(local)) // comes back in, nested
		})
		obj := w.share(server, local, client)
		tracer, err := binder.Trace(w.ctx, obj)
		w.ok(err)
		defer tracer.Close()
		inFlight := w.start(w.ctx, obj, codeGate, nil)
		w.post(obj, codeGate, nil)
		w.post(obj, codeGate, nil)
		receive(w, g.arrived)
		receive(w, g.arrived)
		w.ok(obj.Ping(w.ctx))

		stopped := make(chan error, 1)
		go func() { stopped <- server.Shutdown(w.ctx) }()
		w.eventually("new calls are refused", func() bool { return w.try(obj, codeNothing, nil) != nil })
		w.is(w.try(obj, codeNothing, nil), binder.ErrDeadObject)
		g.open()
		w.ok(receive(w, inFlight))
		w.ok(receive(w, stopped))
		equal(w, "queued oneway calls that ran", len(g.arrived), 1)
		equal(w, "log", w.log.String(), "")
	})
}

func TestShutdownGivesUpWithItsContext(t *testing.T) {
	onBothTransports(t, func(w *world) {
		s, server := newWaiter(), w.join()
		result := w.start(w.ctx, w.share(server, binder.NewLocal("", s.handle), w.join()), 1, nil)
		receive(w, s.started)
		w.is(server.Shutdown(w.shortly()), context.DeadlineExceeded)
		w.is(receive(w, result), binder.ErrDeadObject)
		w.is(receive(w, s.causes), binder.ErrDeadObject)
	})
}
