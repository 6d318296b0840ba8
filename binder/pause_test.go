package binder_test

import (
	"context"
	"errors"
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

func TestCallThatWasGivenUpUnreadNeverStarts(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join()
		server := w.spawn(me)
		server.pause()
		newcomer := w.takeUntouched(me, server.Object, w.join()) // which has no hello from the server
		for _, obj := range []binder.Object{server.Object, newcomer} {
			w.is(attempt(w.shortly(), obj, codeNothing, nil), context.DeadlineExceeded)
		}
		ctx, cancel := context.WithCancel(w.ctx)
		context.AfterFunc(w.shortly(), cancel)
		w.is(attempt(ctx, server, codeNothing, nil), context.Canceled)

		server.resume()
		w.ok(errors.Join(server.Ping(w.ctx), newcomer.Ping(w.ctx)))
		var stats binder.ObjectStats
		w.eventually("the calls are over", func() bool {
			stats, _ = binder.StatsOf(w.ctx, server)
			return stats.Process.Calls == 1
		})
		equal(w, "methods that ran", len(stats.Methods), 0)
	})
}

// shortLimit is the Handshake and HandOff of the child "impatient".
const shortLimit = time.Second

func TestPausedOwnerReadsBeforeItsTimersCondemn(t *testing.T) {
	for w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{}); !w.pauseWithTimersRunning(); {
		w.ok(w.ctx.Err())
	}
}

// pauseWithTimersRunning reports false if the machine was too slow to stage that.
func (w *world) pauseWithTimersRunning() bool {
	me := w.join()
	owner, receiver := w.spawnCommand(me, w.childCommand("impatient", nil)), w.spawn(me)
	defer owner.kill()
	receiver.pause()

	start := time.Now()
	w.ok(w.try(owner, codeSendNew, objects(receiver.Object)))
	var silent []*rawPeer
	for range 20 {
		conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: w.socketOf(owner.pid())})
		w.ok(err)
		defer conn.Close()
		p := &rawPeer{UnixConn: conn, w: w}
		p.next()
		silent = append(silent, p)
	}
	owner.pause()
	if time.Since(start) >= shortLimit {
		return false
	}
	for _, p := range silent {
		p.send(append(helloFrame(), frame(wire.Header{Type: wire.TypeBarrier}, nil)...))
	}
	receiver.resume()
	var kept binder.Object
	w.eventually("the receiver has sent its claim", func() bool {
		reply := w.call(receiver, codeKept, nil)
		defer reply.Release()
		if !reply.ReadNil() {
			kept = reply.ReadObject()
		}
		return kept != nil
	})
	<-time.After(shortLimit * 5 / 4) // the length of the pause, not a wait for anything

	owner.resume()
	for _, p := range silent {
		h, _ := p.next()
		equal(w, "answer", h.Type, wire.TypeBarrier)
	}
	w.ok(kept.Ping(w.ctx))
	return true
}

func TestReferenceHandedOnBehindABacklogArrivesAlive(t *testing.T) {
	onBothTransports(t, func(w *world) {
		middleman := w.join(binder.WithLimits(binder.Limits{BufferBytes: 64 << 10}))
		owner, receiver := w.spawn(middleman), w.spawn(middleman)
		obj := objectIn(w.call(owner, codeNew, nil))
		owner.pause()
		receiver.pause()
		w.leaveQueued(owner.Object, blob(make([]byte, 12<<20)))
		w.post(receiver, codeKeep, objects(obj))
		obj.Release()

		owner.resume()
		w.ok(owner.Ping(w.ctx)) // so it has read the release
		receiver.resume()
		w.eventually("the receiver has it", func() bool { return !w.call(receiver, codeKept, nil).ReadNil() })
		w.ok(objectIn(w.call(receiver, codeKept, nil)).Ping(w.ctx))
	})
}

// leaveQueued makes a call on a stopped process, and gives up once it is sent.
func (w *world) leaveQueued(obj binder.Object, data *binder.Parcel) {
	w.Helper()
	ctx, cancel := context.WithCancel(w.ctx)
	defer cancel()
	w.is(attempt(cancelOnWait{ctx, cancel}, obj, codeNothing, data), context.Canceled)
}

// cancelOnWait is a context that ends as soon as somebody waits for it.
type cancelOnWait struct {
	context.Context
	cancel func()
}

func (c cancelOnWait) Done() <-chan struct{} {
	c.cancel()
	return c.Context.Done()
}

func TestSmallOnewaysToAStoppedProcessFillItsQuota(t *testing.T) {
	onBothTransports(t, func(w *world) {
		if limit := w.numberInFile("/proc/sys/net/core/wmem_max"); w.transport == binder.TransportSocket && limit < 2<<20 {
			w.Skipf("net.core.wmem_max is %d, so the socket fills first", limit)
		}
		server := w.spawn(w.join())
		server.pause()
		for range 4000 {
			w.post(server, codeNothing, numbers(1))
		}
	})
}

func TestOwnerWithAFullListenQueueDelaysNobody(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	me := w.join()
	server := w.spawn(me)
	server.pause()
	address := &unix.SockaddrUnix{Name: w.socketOf(server.pid())}
	for full := false; !full; {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		w.ok(err)
		err = unix.Connect(fd, address)
		unix.Close(fd)
		if full = errors.Is(err, unix.EAGAIN); !full {
			w.ok(err)
		}
	}

	client, leaver := w.join(), w.join()
	obj := w.takeUntouched(me, server.Object, client)
	w.is(obj.Ping(w.shortly()), context.DeadlineExceeded)
	w.ok(w.try(w.share(w.join(), newService(), client), codeNothing, nil))
	w.takeUntouched(me, server.Object, leaver)
	w.ok(leaver.Close())

	result := w.start(w.ctx, obj, codeNothing, nil)
	server.resume()
	w.ok(receive(w, result))
}
