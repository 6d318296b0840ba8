package aidl_test

import (
	"context"
	"errors"
	"testing"

	"github.com/gobinder/gobinder/aidlgen"
	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
	"github.com/gobinder/gobinder/binder/aidl/internal/older"
	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestTheTwoVersionsAreCompatible(t *testing.T) {
	must(t, aidlgen.CheckAPI(aidlgen.Search{}, "internal/older", "internal/newer"))
}

func TestNewClientWithOldServer(t *testing.T) {
	ctx, server := t.Context(), startShop(t, "older")
	got, err := server.Echo(ctx, newer.IShopOrder{Item: "tea", Size: newer.IShopSizeHuge, Count: 5, Next: &newer.IShopOrder{}}, 9)
	must(t, err)
	wantEqual(t, got, newer.IShopOrder{Item: "tea IShopSize(2) 9", Size: newer.IShopSizeHuge, Count: 1})

	must(t, server.Pay(ctx, newer.IShopPaymentOfCash(3)))
	wantError(t, "a union's new field", server.Pay(ctx, newer.IShopPaymentOfCard("x")), binder.ErrBadValue)
	wantError(t, "a new method", server.Both(ctx), binder.ErrUnknownTransaction)
	version, err := server.GetInterfaceVersion(ctx)
	must(t, err)
	wantEqual(t, version, 1)
	_, err = server.GetInterfaceHash(ctx)
	wantError(t, "a hash that the server lacks", err, binder.ErrUnknownTransaction)
}

func TestOldClientWithNewServer(t *testing.T) {
	ctx, server := t.Context(), startShop(t, "newer")
	client := older.NewIShopProxy(server.AsBinder())
	got, err := client.Echo(ctx, older.IShopOrder{Item: "tea", Size: older.IShopSizeLarge}, 9)
	must(t, err)
	wantEqual(t, got, older.IShopOrder{Item: "tea x1 9", Size: older.IShopSizeLarge})

	version, err := client.GetInterfaceVersion(ctx)
	must(t, err)
	wantEqual(t, version, 2)
	hash, err := server.GetInterfaceHash(ctx)
	must(t, err)
	wantEqual(t, hash, "cafe")
	wantError(t, "a method left to the embedded default", client.Pay(ctx, older.IShopPayment{}), binder.ErrUnknownTransaction)
}

func TestProxyAsksForVersionAndHashOnce(t *testing.T) {
	var asked []string
	spy := binder.WithClientInterceptor(func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		if call.Code >= binder.LastCall-1 && call.Code <= binder.LastCall {
			asked = append(asked, call.Method)
		}
		return next(ctx)
	})
	ctx, c := t.Context(), bindertest.New(t, bindertest.WithProcessOptions(spy))
	current, former := c.Start("newer").Object(), c.Start("older").Object()
	for range 2 {
		version, err := newer.NewIShopProxy(current).GetInterfaceVersion(ctx)
		must(t, err)
		hash, err := newer.NewIShopProxy(current).GetInterfaceHash(ctx)
		must(t, err)
		formerVersion, err := newer.NewIShopProxy(former).GetInterfaceVersion(ctx)
		must(t, err)
		wantEqual(t, []any{version, hash, formerVersion}, []any{int32(2), "cafe", int32(1)})
	}
	wantEqual(t, asked, []string{"getInterfaceVersion", "getInterfaceHash", "getInterfaceVersion"})
}

// withFallback is a client's default implementation of a method that old servers lack.
type withFallback struct{ newer.IShopProxy }

func (s withFallback) Add(ctx context.Context, a int32, b int64, c bool, d float64, size newer.IShopSize) (int64, error) {
	sum, err := s.IShopProxy.Add(ctx, a, b, c, d, size)
	if errors.Is(err, binder.ErrUnknownTransaction) {
		return -1, nil
	}
	return sum, err
}

func TestDelegateFallsBackOnlyWhereTheServerIsOld(t *testing.T) {
	c := bindertest.New(t)
	for version, want := range map[string]int64{"older": -1, "newer": 3} {
		delegate := newer.NewIShopStub(withFallback{newer.NewIShopProxy(c.Start(version).Object())})
		sum, err := delegate.Add(t.Context(), 1, 2, false, 0, 0)
		must(t, err)
		wantEqual(t, sum, want)
		order, err := delegate.Echo(t.Context(), newer.IShopOrder{Size: newer.IShopSizeLarge}, 0)
		must(t, err)
		wantEqual(t, order.Size, newer.IShopSizeLarge)
	}
}
