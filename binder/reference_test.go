package binder_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// noExpiry shows that a test's objects are freed by counting alone.
var noExpiry = binder.WithLimits(binder.Limits{HandOff: time.Hour})

func TestObjectsEchoAsThemselves(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join(noExpiry)
		server, third, mine := w.spawn(me), w.spawn(me), newService()
		theirs := objectIn(w.call(server, codeNew, nil))
		manager, err := me.Manager()
		w.ok(err)
		for _, obj := range []binder.Object{mine, binder.NewLocal("test.Token", nil), theirs, server.Object, third.Object, manager} {
			equal(w, "echo", objectIn(w.call(server, codeEchoObject, objects(obj))), obj)
		}
		reply := w.call(server, codeEchoObject, objects(nil))
		equal(w, "null echoes as null", reply.ReadNil(), true)
		reply.Release()
		w.awaitHolders(mine, 0)
	})
}

func TestOneProxyForAnObjectByEveryRoute(t *testing.T) {
	onBothTransports(t, func(w *world) {
		owner, me, other, local := w.join(), w.join(), w.join(), newService()
		direct := w.share(owner, local, me)
		equal(w, "a second fetch", w.share(owner, local, me), direct)
		equal(w, "by way of another holder", w.share(other, w.share(owner, local, other), me), direct)
		w.awaitHolders(local, 2)
	})
}

func TestConcurrentEchoesKeepTheirIdentity(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server, common := w.spawn(w.join(noExpiry)), newService()
		var callers sync.WaitGroup
		for range 10 {
			callers.Go(func() {
				for i := range 100 {
					sent := []binder.Object{common, newService()}[i%2]
					reply, err := server.Transact(w.ctx, codeEchoObject, objects(sent), 0)
					if err != nil || objectIn(reply) != sent {
						w.Errorf("an echo failed or gave another object: %v", err)
						return
					}
				}
			})
		}
		callers.Wait()
		w.awaitHolders(common, 0)
	})
}

func TestRemoteHolderAloneKeepsAnObject(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join(noExpiry))
		released, collected := make(chan struct{}), make(chan struct{})
		func() {
			local := binder.NewLocal("", new(service).handle, binder.OnReleased(func() { close(released) }))
			runtime.AddCleanup(local, func(c chan struct{}) { close(c) }, collected)
			w.ok(w.try(server, codeKeep, objects(local)))
		}()
		runtime.GC()
		w.ok(w.try(objectIn(w.call(server, codeKept, nil)), codeNothing, nil))
		select {
		case <-released:
			w.Fatal("released while held")
		default:
		}
		w.ok(w.try(server, codeForget, nil))
		receive(w, released)
		w.eventually("the object is collected", func() bool { runtime.GC(); return isClosed(collected) })
	})
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestObjectsAreFreedOneByOneAndThenTheConnection(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const count = 15
		owner, holder := w.join(noExpiry), w.join()
		var proxies []binder.Object
		for range count {
			proxies = append(proxies, w.share(owner, newService(), holder))
		}
		for i, proxy := range proxies {
			equal(w, "proxies", holder.Stats().Proxies, count-i)
			proxy.Release()
			w.eventually("the owner knows", func() bool { return owner.Stats().Objects == count-i-1 })
		}
		w.eventually("nothing is left", func() bool { return owner.Stats() == binder.Stats{} && holder.Stats() == binder.Stats{} })
	})
}

func TestOneHoldersReleaseSparesAnother(t *testing.T) {
	onBothTransports(t, func(w *world) {
		owner, holder, local := w.join(), w.join(), newService()
		first, second := w.share(owner, local, holder), w.share(owner, local, holder)
		second.Retain()
		for range 2 {
			first.Release()
			w.ok(second.Ping(w.ctx))
		}
		second.Release()
		w.awaitHolders(local, 0)
	})
}

func TestReleasedProxyFailsCleanly(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		released := objectIn(w.call(server, codeNew, nil))
		released.Release()
		released.Release()
		released.Retain()
		w.is(released.Ping(w.ctx), binder.ErrFailedTransaction)
		w.is(w.try(server, codeKeep, objects(released)), binder.ErrFailedTransaction)
		_, err := released.LinkToDeath(binder.DeathFunc(func(binder.Object) {}))
		w.is(err, binder.ErrFailedTransaction)
		w.ok(server.Ping(w.ctx))
	})
}

func TestCollectorReleasesADroppedProxy(t *testing.T) {
	onBothTransports(t, func(w *world) {
		local := newService()
		w.share(w.join(), local, w.join())
		w.eventually("the owner is told", func() bool {
			runtime.GC()
			holders, _ := local.Holders()
			return holders == 0
		})
	})
}

func TestHoldersDeathReleasesAllThatItHeld(t *testing.T) {
	onBothTransports(t, func(w *world) {
		holder, local := w.spawn(w.join(noExpiry)), newService()
		w.ok(w.try(holder, codeKeep, objects(local)))
		w.ok(w.try(holder, codeRelay, objects(local)))
		holder.kill()
		w.awaitHolders(local, 0)
	})
}

func TestThirdProcessCallsTheOwnerAsItself(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join()
		a, b, c := w.spawn(me), w.spawn(me), w.spawn(me)
		equal(w, "callers", numbersIn(w.call(a, codeRelay, objects(b.Object, c.Object, a.Object))),
			fmt.Sprint([]int{os.Getpid(), a.pid(), b.pid(), c.pid()}))
	})
}

// The receiver is stopped throughout, so the middleman is dead, and its death
// known to the owner, before anybody claims the reference.
func TestHandOffSurvivesTheMiddlemansDeath(t *testing.T) {
	onBothTransports(t, func(w *world) {
		owner := w.join(noExpiry)
		middleman, receiver := w.spawn(owner), w.spawn(owner)
		released := make(chan struct{})
		local := binder.NewLocal("", new(service).handle, binder.OnReleased(func() { close(released) }))
		w.ok(w.try(middleman, codeKeep, objects(local)))
		w.ok(w.try(middleman, codeRelay, objects(local)))
		receiver.pause()
		w.is(w.try(middleman, codeKeptAndDie, objects(receiver.Object)), binder.ErrDeadObject)
		w.eventually("only the hand-off is left", func() bool { s := owner.Stats(); return s.Objects == 0 && s.HandOffs == 1 })
		equal(w, "released", isClosed(released), false)

		receiver.resume()
		w.eventually("the receiver holds it", func() bool { s := owner.Stats(); return s.Objects == 1 && s.HandOffs == 0 })
		w.eventually("the oneway call has run", func() bool {
			reply := w.call(receiver, codeKept, nil)
			return objectIn(reply) == binder.Object(local)
		})
		w.ok(w.try(receiver, codeForget, nil))
		receive(w, released)
	})
}

// Close cuts one connection after another. A reference must not leave on a later
// one when its grant could no longer leave on an earlier one. The window is narrow,
// so a fault shows only in some runs.
func TestClosingMiddlemanPassesOnNoDeadReference(t *testing.T) {
	onBothTransports(t, func(w *world) {
		owner, receiver := w.join(noExpiry), w.join()
		for range 20 {
			middleman, called := w.join(), make(chan struct{}, 1)
			target := w.share(receiver, binder.NewLocal("", func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
				gift := data.ReadObject()
				defer gift.Release()
				if err := gift.Ping(w.ctx); err != nil {
					w.Errorf("the owner lives, but a ping gave %v", err)
				}
				select {
				case called <- struct{}{}:
				default:
				}
				return nil
			}), middleman)
			var senders sync.WaitGroup
			start := make(chan struct{})
			for range 8 {
				gift := w.share(owner, newService(), middleman)
				senders.Go(func() {
					<-start
					for err := error(nil); err == nil; {
						err = w.try(target, binder.FirstCall, objects(gift))
					}
				})
			}
			close(start)
			receive(w, called)
			w.ok(middleman.Close())
			senders.Wait()
		}
		w.ok(receiver.Shutdown(w.ctx))
	})
}

func TestUnclaimedHandOffExpires(t *testing.T) {
	onBothTransports(t, func(w *world) {
		receiver, local := w.spawn(w.join(binder.WithLimits(binder.Limits{HandOff: 50 * time.Millisecond}))), newService()
		receiver.pause()
		w.post(receiver, codeKeep, objects(local))
		w.awaitHolders(local, 0)
		receiver.resume()
		w.eventually("the late receiver turns out to have a dead proxy", func() bool {
			kept := objectIn(w.call(receiver, codeKept, nil))
			return kept != nil && errors.Is(kept.Ping(w.ctx), binder.ErrDeadObject)
		})
	})
}

func TestQueuedOnewayKeepsItsArguments(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, results, owner := w.newGate(), make(chan error, 1), w.join(noExpiry)
		obj := w.share(w.join(), binder.NewLocal("", func(ctx context.Context, code binder.Code, data, _ *binder.Parcel) error {
			if g.pass(); code != codeGate {
				argument := data.ReadObject()
				defer argument.Release()
				results <- argument.Ping(ctx)
			}
			return nil
		}), owner)
		argument := newService()
		w.post(obj, codeGate, nil)
		w.post(obj, 1, objects(argument))
		w.eventually("it is claimed while still queued", func() bool { s := owner.Stats(); return s.Objects == 1 && s.HandOffs == 0 })
		g.open()
		w.ok(receive(w, results))
		w.awaitHolders(argument, 0)
	})
}

func TestOneProgramInTwoContexts(t *testing.T) {
	onBothTransports(t, func(w *world) {
		// The two share one check for leaks. A second would begin while w's manager still opens its watch.
		elsewhere, local := *w, newService()
		elsewhere.dir = reachableTempDir(w.T)
		elsewhere.openLobby(binder.ManagerConfig{})
		here, there := w.share(w.join(), local, w.join()), elsewhere.share(elsewhere.join(), local, elsewhere.join())
		w.ok(w.try(there, codeNothing, nil))
		w.is(w.try(here, codeKeep, objects(there)), binder.ErrInvalidOperation)
		w.awaitHolders(local, 2)
	})
}
