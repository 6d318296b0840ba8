package aidl_test

import (
	"testing"

	"github.com/gobinder/gobinder/aidlgen"
	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
	"github.com/gobinder/gobinder/binder/aidl/internal/older"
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
