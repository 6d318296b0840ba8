package aidl_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"runtime"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
)

// A borrower notes what arrives, does what the link says, and releases nothing.
type borrower struct {
	newer.UnimplementedIShop
	file   *os.File
	nested binder.Object
}

func (b *borrower) Store(ctx context.Context, file *os.File, extras aidl.Bundle, link newer.Link, _ []newer.IShopOrder) error {
	b.file, b.nested = file, extras["object"].(binder.Object)
	switch link[0] {
	case "keep":
		binder.Keep(ctx)
	case "retain":
		b.nested.Retain()
	case "fail":
		return errors.New("no")
	case "panic":
		panic("no")
	}
	return nil
}

func (*borrower) Pass(_ context.Context, object binder.Object, _ newer.IShopProxy) (binder.Object, error) {
	return object, nil
}

func TestAutoReleaseTakesBackWhatIsNotKept(t *testing.T) {
	for act, want := range map[string]struct{ file, object bool }{
		"use": {}, "fail": {}, "panic": {}, "retain": {object: true}, "keep": {file: true, object: true},
	} {
		t.Run(act, func(t *testing.T) {
			b, proxy := new(borrower), startShop(t, "newer").AsBinder()
			err := newer.NewIShopStub(b, binder.WithAutoRelease()).Store(t.Context(), os.Stdin, aidl.Bundle{"object": proxy}, newer.Link{act}, nil)
			wantEqual(t, err != nil, act == "fail" || act == "panic")
			must(t, proxy.Ping(t.Context())) // the sender's hold is untouched
			proxy.Release()
			wantEqual(t, b.nested.Ping(t.Context()) == nil, want.object)
			wantEqual(t, b.file.Close() == nil, want.file)
			b.nested.Release()
		})
	}
}

func TestALentObjectCanBeTheResult(t *testing.T) {
	proxy := startShop(t, "newer").AsBinder()
	result, err := newer.NewIShopStub(new(borrower), binder.WithAutoRelease()).Pass(t.Context(), proxy, newer.IShopProxy{})
	must(t, err)
	proxy.Release()
	must(t, result.Ping(t.Context()))
	result.Release()
	if result.Ping(t.Context()) == nil {
		t.Error("a hold is left")
	}
}

func TestAppendingToBorrowedBytesSparesTheNextArgument(t *testing.T) {
	server := newer.NewIShopStub(shop{}, binder.WithBorrowedBytes())
	got, err := server.AppendWrap(t.Context(), []byte("a "), []byte("gift "), []byte(" red paper"))
	must(t, err)
	wantEqual(t, string(got), "a gift wrapped in red paper")
}

func TestBorrowedAndAppendedBytesAreNotAllocated(t *testing.T) {
	skipUnderRace(t)
	gift := bytes.Repeat([]byte("gift"), 1<<18)
	buffer := make([]byte, 0, len(gift))
	giftsPerCall := func(options ...binder.LocalOption) float64 {
		const calls = 50
		server := newer.NewIShopStub(shop{}, options...)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range calls {
			got, err := server.AppendWrap(t.Context(), buffer, gift, nil)
			if err != nil || !bytes.Equal(got, gift) {
				t.Fatalf("got %d bytes and %v", len(got), err)
			}
		}
		runtime.ReadMemStats(&after)
		return float64(after.TotalAlloc-before.TotalAlloc) / calls / float64(len(gift))
	}
	if copied, borrowed := giftsPerCall(), giftsPerCall(binder.WithBorrowedBytes()); copied < 1 || borrowed > 0.5 {
		t.Errorf("a call allocates %.2f times its size by default, and %.2f when it borrows", copied, borrowed)
	}
}

// A forwarder hands its arguments to another stub in this process, as a delegate does.
type forwarder struct {
	newer.IShopProxy
	file *os.File
}

func (f *forwarder) Store(ctx context.Context, file *os.File, extras aidl.Bundle, link newer.Link, orders []newer.IShopOrder) error {
	f.file = file
	return f.IShopProxy.Store(ctx, file, extras, link, orders)
}

func TestKeepCoversItsOwnCallAlone(t *testing.T) {
	lend := binder.WithAutoRelease()
	for _, options := range [][]binder.LocalOption{nil, {lend}, {lend, lend}} {
		inner := new(borrower)
		outer := &forwarder{IShopProxy: newer.NewIShopStub(inner, options...)}
		extras := aidl.Bundle{"object": binder.NewLocal("test.IToken", nil)}
		must(t, newer.NewIShopStub(outer, lend).Store(t.Context(), os.Stdin, extras, newer.Link{"keep"}, nil))
		if kept, lent := inner.file.Close(), outer.file.Close(); kept != nil || lent == nil {
			t.Errorf("with %d options, closing the kept file gave %v, and the lent one %v", len(options), kept, lent)
		}
	}
}
