package binder_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

func randomBytes(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b) // never fails
	return b
}

func TestEmptyCallsSucceedWithEveryFlag(t *testing.T) {
	onBothTransports(t, func(w *world) {
		served := make(chan struct{}, 1)
		obj := w.serve(func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
			served <- struct{}{}
			return nil
		})
		for _, flags := range []binder.Flags{0, binder.FlagOneway, binder.FlagClearBuf, binder.FlagOneway | binder.FlagClearBuf} {
			reply, err := obj.Transact(w.ctx, binder.LastCall, nil, flags)
			w.ok(err)
			equal(w, "has a reply", reply != nil, flags&binder.FlagOneway == 0)
			reply.Release()
			receive(w, served)
		}
	})
}

func TestDataOfEverySizeComesBack(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		for i, size := range []int{0, 1, 183, 200, 4096, 8192, 65536, 512 << 10, 950_000, 950_000, 1_050_000, 5 << 20, 3} {
			sent := randomBytes(byte(i), size)
			if got := bytesIn(w.call(server, codeEcho, blob(sent))); !bytes.Equal(got, sent) {
				w.Fatalf("%d bytes came back changed, as %d", size, len(got))
			}
		}
	})
}

func TestUnknownCodeLeavesTheProxyUsable(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		for _, code := range []binder.Code{0, 999, binder.LastCall + 1} {
			w.is(w.try(server, code, nil), binder.ErrUnknownTransaction)
		}
		w.ok(w.try(server, codeNothing, nil))
	})
}

func TestHandlerErrorsReachTheCaller(t *testing.T) {
	cases := []struct {
		returned, is error
		text         string
	}{
		{binder.Status(123), binder.Status(123), "status 123"},
		{binder.Status(-123), binder.Status(-123), "status -123"},
		{fmt.Errorf("calling on: %w", binder.ErrDeadObject), binder.ErrDeadObject, "dead object: calling on"},
		{binder.Errorf(binder.ErrSecurity, "not you"), binder.ErrSecurity, "security exception: not you"},
		{fmt.Errorf("%w: too big", binder.ErrIllegalArgument), binder.ErrIllegalArgument, "illegal argument: too big"},
		{fmt.Errorf("tray 2: %w", errNoPaper), errNoPaper, "service error 7: tray 2: no paper"},
		{binder.ServiceErrorf(0, "zero"), binder.ErrServiceSpecific, "service error 0: zero"},
		{errors.New("plain \x1b[2J\n\xff"), binder.ErrIllegalState, `illegal state: plain \x1b[2J\n` + "\uFFFD"},
		{context.DeadlineExceeded, context.DeadlineExceeded, "timed out: context deadline exceeded"},
		{binder.Status(0), binder.ErrIllegalState, "illegal state"},
	}
	handler := func(_ context.Context, code binder.Code, _, reply *binder.Parcel) error {
		reply.WriteString("never seen")
		return cases[code-1].returned
	}
	onBothTransports(t, func(w *world) {
		for _, obj := range []binder.Object{w.serve(handler), binder.NewLocal("", handler)} {
			for i, c := range cases {
				reply, err := obj.Transact(w.ctx, binder.Code(i+1), nil, 0)
				w.is(err, c.is)
				equal(w, "text", err.Error(), c.text)
				equal(w, "reply", reply, nil)
				equal(w, "alive", obj.IsAlive(), true)
			}
			var exception *binder.Exception
			if !errors.As(w.try(obj, 6, nil), &exception) || exception.ServiceCode != 7 {
				w.Fatalf("got %+v, want service error 7", exception)
			}
			equal(w, "matches another service code", errors.Is(w.try(obj, 7, nil), errNoPaper), false)
		}
	})
}

func TestPanicAndGoexitBecomeExceptions(t *testing.T) {
	onBothTransports(t, func(w *world) {
		obj := w.serve(func(_ context.Context, code binder.Code, _, _ *binder.Parcel) error {
			switch code {
			case 1:
				panic("out of cheese")
			case 2:
				runtime.Goexit()
			}
			return nil
		}, binder.WithLimits(binder.Limits{Handlers: 1}))
		err := w.try(obj, 1, nil)
		w.is(err, binder.ErrIllegalState)
		equal(w, "names the panic", strings.Contains(err.Error(), "out of cheese"), true)
		w.awaitLog("call_test.go")
		w.is(w.try(obj, 2, nil), binder.ErrIllegalState)
		w.ok(w.try(obj, 3, nil))
	})
}

func TestArgumentsAreCheckedBeforeTheMethodRuns(t *testing.T) {
	onBothTransports(t, func(w *world) {
		obj := w.serve(func(_ context.Context, _ binder.Code, data, reply *binder.Parcel) error {
			if err := data.EnforceInterface("test.IRight"); err != nil {
				return err
			}
			data.ReadString()
			reply.WriteNil()
			return data.EndArguments()
		})
		request := func(descriptor string, write ...func(*binder.Parcel)) *binder.Parcel {
			p := binder.NewRequest(descriptor, "method")
			for _, f := range write {
				f(p)
			}
			return p
		}
		text := func(p *binder.Parcel) { p.WriteString("text") }
		w.is(w.try(obj, 1, request("test.IWrong", text)), binder.ErrBadType)
		w.is(w.try(obj, 1, nil), binder.ErrBadType)
		w.is(w.try(obj, 1, request("test.IRight")), binder.ErrNotEnoughData)
		w.is(w.try(obj, 1, request("test.IRight", (*binder.Parcel).WriteNil)), binder.ErrNullPointer)
		w.is(w.try(obj, 1, request("test.IRight", text, text)), binder.ErrBadParcelable)
		reply := w.call(obj, 1, request("test.IRight", text))
		defer reply.Release()
		reply.ReadObject()
		w.is(reply.Err(), binder.ErrUnexpectedNull)
	})
}

// sized returns a parcel of exactly n bytes, for n above 64 KiB.
func sized(p *binder.Parcel, n int) *binder.Parcel {
	const head = 5
	p.WriteBytes(make([]byte, n-head))
	return p
}

func TestOversizedTransactionsHaveTheirOwnError(t *testing.T) {
	const limit = 100_000
	handler := func(_ context.Context, code binder.Code, data, reply *binder.Parcel) error {
		if code == 2 {
			sized(reply, int(data.ReadInt64()))
		}
		return nil
	}
	small := []binder.Option{binder.WithLimits(binder.Limits{TransactionBytes: limit})}
	onBothTransports(t, func(w *world) {
		for _, c := range []struct {
			server, client []binder.Option
			limit          int
		}{{server: small, limit: limit}, {client: small, limit: limit}, {limit: 16 << 20}} {
			obj := w.share(w.join(c.server...), binder.NewLocal("", handler), w.join(c.client...))
			w.is(w.try(obj, 1, sized(binder.NewParcel(), c.limit+1)), binder.ErrTooLarge)
			w.is(w.try(obj, 2, numbers(c.limit+1)), binder.ErrTooLarge)
			_, err := obj.Transact(w.ctx, 1, sized(binder.NewParcel(), c.limit+1), binder.FlagOneway)
			w.is(err, binder.ErrTooLarge)
			w.ok(w.try(obj, 1, sized(binder.NewParcel(), c.limit)))
			w.ok(w.try(obj, 2, numbers(c.limit)))
		}
	})
}

// The buffers are as small as the limits allow, and each message is many times
// what a socket or ring holds.
func TestLargeCallsBothWaysAtOnceDoNotDeadlock(t *testing.T) {
	onBothTransports(t, func(w *world) {
		tiny := binder.WithLimits(binder.Limits{BufferBytes: 64 << 10})
		a, b := w.join(tiny), w.join(tiny)
		var calls sync.WaitGroup
		for _, obj := range []binder.Object{w.share(a, newService(), b), w.share(b, newService(), a), w.serve(new(service).handle)} {
			for i := range 4 {
				calls.Go(func() {
					sent := randomBytes(byte(i), 2<<20)
					reply, err := obj.Transact(w.ctx, codeEcho, blob(sent), 0)
					if err != nil || !bytes.Equal(bytesIn(reply), sent) {
						w.Errorf("a large echo failed or changed: %v", err)
					}
				})
			}
		}
		calls.Wait()
	})
}

func TestConcurrentCallersEachGetTheirOwnReply(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		var callers sync.WaitGroup
		for caller := range 400 { // more than the quota of calls
			callers.Go(func() {
				for i := range 20 {
					sent := fmt.Appendf(nil, "%d/%d", caller, i)
					reply, err := server.Transact(w.ctx, codeEcho, blob(sent), 0)
					if err != nil || !bytes.Equal(bytesIn(reply), sent) {
						w.Errorf("call %s failed or got another's reply: %v", sent, err)
						return
					}
				}
			})
		}
		callers.Wait()
	})
}
