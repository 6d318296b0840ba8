package binder_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

func TestReleaseDoesNotRenewTheOnewayQuota(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const size, rounds = 100_000, 30
		g, server, client := w.newGate(), w.join(), w.join()
		local := binder.NewLocal("", g.handler)
		sent := 0
		for range rounds {
			obj := w.share(server, local, client)
			_, err := obj.Transact(w.shortly(), codeGate, blob(make([]byte, size)), binder.FlagOneway)
			obj.Release()
			if err == nil {
				sent += size
			} else {
				w.is(err, context.DeadlineExceeded)
			}
		}
		if sent > 1<<20+size {
			w.Fatalf("%d bytes are queued for one object", sent)
		}
		w.post(w.share(server, local, w.join()), codeNothing, nil)

		g.open()
		w.eventually("the client has nothing left", func() bool { return client.Stats() == binder.Stats{} })
		obj := w.share(server, local, client)
		for range rounds { // so all the credit has come back
			w.post(obj, codeNothing, blob(make([]byte, size)))
		}
	})
}

func TestCallsOfDepartedSendersTakeNoConnections(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	g, server := w.newGate(), w.join(binder.WithLimits(binder.Limits{ConnectionsPerProcess: 4}))
	local := binder.NewLocal("", g.handler)
	for range 10 {
		sender := w.join()
		w.post(w.share(server, local, sender), codeGate, nil)
		sender.Close()
	}
	g.open()
	for range 10 {
		receive(w, g.arrived)
	}
}

func TestPeerThatReadsNothingGetsNoMoreCallsStarted(t *testing.T) {
	const handlers, calls = 4, 200
	w := newEmptyWorld(t, binder.TransportSocket)
	var started atomic.Int32
	g := w.newGate()
	target := w.newTarget(func(_ context.Context, code binder.Code, _, reply *binder.Parcel) error {
		if code == codeGate {
			started.Add(1)
			g.pass()
			reply.WriteBytes(make([]byte, 1<<20))
		}
		return nil
	}, binder.Limits{Handlers: handlers, BufferBytes: 1 << 20})
	p := target.greet()
	for id := range uint32(calls) {
		p.send(callFrame(id, codeGate, 0, nil))
	}
	w.eventually("every call has arrived", func() bool { return target.process.Stats().Calls == calls })
	g.open()
	w.ok(w.try(target.honest, codeNothing, nil)) // it gets its handler after all of them
	if n := started.Load(); n > 2*handlers {
		t.Fatalf("%d calls were started", n)
	}
	for range calls {
		h, _ := p.next()
		equal(w, "failed", h.Flags&wire.FlagFailed, 0)
	}
}

func TestParallelCallsFromAHandlerWaitTheirTurn(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const calls, size, fitting = 24, 40 << 10, 4
		g, middle := w.newGate(), w.join()
		inner := w.share(w.join(binder.WithLimits(binder.Limits{BufferBytes: 64 << 10})), binder.NewLocal("", g.handler), middle)
		outer := w.share(middle, binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			var results []<-chan error
			for i := range calls {
				results = append(results, w.start(ctx, inner, codeGate, blob(make([]byte, size))))
				if i < fitting {
					<-g.arrived
				}
			}
			shortly, cancel := context.WithCancel(ctx)
			context.AfterFunc(w.shortly(), cancel)
			err := attempt(shortly, inner, codeNothing, nil)
			if errors.Is(err, context.Canceled) {
				err = nil
			}
			g.open()
			for _, result := range results {
				err = errors.Join(err, <-result)
			}
			return err
		}), w.join())
		w.ok(w.try(outer, 1, nil))
	})
}

func TestCallersWhoWaitForTheQuotaGoInOrder(t *testing.T) {
	onBothTransports(t, func(w *world) {
		const waiters = 30
		g, order := w.newGate(), make(chan int, waiters+1)
		obj := w.serve(func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			g.pass()
			order <- int(data.ReadInt64())
			return nil
		}, binder.WithLimits(binder.Limits{Calls: 1}))
		for i := range waiters + 1 {
			waiting := make(chan struct{}, 1)
			w.start(cancelOnWait{w.ctx, func() {
				select {
				case waiting <- struct{}{}:
				default:
				}
			}}, obj, 1, numbers(i))
			receive(w, waiting)
		}
		g.open()
		for i := range waiters + 1 {
			equal(w, "next call", receive(w, order), i)
		}
	})
}

func TestCallBeyondItsUsersBudgetFailsAlone(t *testing.T) {
	onBothTransports(t, func(w *world) {
		g, server := w.newGate(), w.join(binder.WithLimits(binder.Limits{BytesPerUser: 3 << 20}))
		local := binder.NewLocal("", g.handler)
		greedy, bystander := w.share(server, local, w.join()), w.share(server, local, w.join())
		blocked := w.start(w.ctx, greedy, codeGate, blob(make([]byte, 2<<20)))
		receive(w, g.arrived)
		w.is(w.try(bystander, codeEcho, blob(make([]byte, 8<<20))), binder.ErrNoMemory)
		w.ok(w.try(bystander, codeNothing, nil))
		g.open()
		w.ok(receive(w, blocked))
		w.ok(w.try(bystander, codeEcho, blob(make([]byte, 2<<20))))
	})
}

func TestRingThatIsReadLateGivesItsPagesBack(t *testing.T) {
	const writerWaits, size = 648, 100_000
	target := newServiceTarget(t, binder.Limits{})
	p := target.greet()
	region, memory := p.offerRings()
	p.sendByRing(region, callFrame(1, codeEcho, 0, blob(make([]byte, size)).Bytes()))
	target.eventually("the owner has found its reply unread", func() bool {
		return (*atomic.Uint32)(unsafe.Pointer(&memory[writerWaits])).Load() != 0
	})
	_, err := region.Reader.Read(make([]byte, 2*size), false)
	target.ok(err)
	if region.Reader.Publish() {
		p.send([]byte{0})
	}
	data := memory[len(memory)-ring.Capacity:]
	target.eventually("no page is left", func() bool {
		pages := make([]byte, len(data)/unix.Getpagesize())
		_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), uintptr(unsafe.Pointer(&pages[0])))
		return errno == 0 && !slices.Contains(pages, 1)
	})
}

func TestFilesInUnreadRepliesCountAsOutput(t *testing.T) {
	const handlers, calls, fitting = 4, 200, 32
	w := newEmptyWorld(t, binder.TransportSocket)
	g, file := w.newGate(), w.fileWith("")
	defer file.Close()
	var began atomic.Bool
	overflow := 2 * w.numberInFile("/proc/sys/net/core/wmem_default")
	target := w.newTarget(func(_ context.Context, code binder.Code, _, reply *binder.Parcel) error {
		switch code {
		case codeEcho:
			began.Store(true)
			reply.WriteBytes(make([]byte, overflow))
		case codeGate:
			g.pass()
			reply.WriteFile(file)
		}
		return nil
	}, binder.Limits{Handlers: handlers, BufferBytes: overflow + fitting*wire.FileCost})
	p := target.greet()
	p.send(callFrame(calls, codeEcho, 0, nil)) // its reply fills the socket
	// Otherwise the calls below could take every handler first.
	w.eventually("that call has ended", func() bool { return began.Load() && target.process.Stats().Calls == 0 })
	for id := range uint32(calls) {
		p.send(callFrame(id, codeGate, 0, nil))
	}
	w.eventually("every call has arrived", func() bool { return target.process.Stats().Calls == calls })
	before := openFiles(t)
	g.open()
	w.ok(w.try(target.honest, codeNothing, nil)) // it gets its handler after all of them
	if kept := openFiles(t) - before; kept > overflow/wire.FileCost+fitting+2*handlers {
		t.Fatalf("%d descriptors are kept for a peer that does not read", kept)
	}
	for range calls + 1 {
		h, _ := p.next()
		equal(w, "failed", h.Flags&wire.FlagFailed, 0)
	}
}
