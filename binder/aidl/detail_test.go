package aidl_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
	"github.com/gobinder/gobinder/binder/aidl/internal/older"
	"github.com/gobinder/gobinder/binder/bindertest"
)

var errSoldOut = binder.ServiceErrorf(7, "sold out")

// failures are the errors that failingShop can return, with what each must match at the caller.
var failures = []struct {
	err      error
	matches  error
	canceled bool
}{
	{errSoldOut, errSoldOut, false},
	{fmt.Errorf("tea: %w", binder.ErrBadValue), binder.ErrBadValue, false},
	{errors.New("no song called: context canceled"), binder.ErrIllegalState, false},
	{errors.New(strings.Repeat("a\xff", 10_000)), binder.ErrIllegalState, false},
	{context.Canceled, &binder.Exception{Code: binder.ErrIllegalState}, true},
	{fmt.Errorf("%w while brewing", context.Canceled), &binder.Exception{Code: binder.ErrIllegalState}, true},
	{errors.Join(errSoldOut, context.Canceled), errSoldOut, true},
	{errors.Join(binder.ErrDeadObject, context.Canceled), binder.ErrDeadObject, true},
}

type failingShop struct{ newer.UnimplementedIShop }

// Echo fails with one of the failures, and the order as its detail unless that has no item.
func (failingShop) Echo(_ context.Context, order newer.IShopOrder, failure int32) (newer.IShopOrder, error) {
	if order.Item == "" {
		return order, failures[failure].err
	}
	return order, fmt.Errorf("echo: %w", aidl.WithDetail(failures[failure].err, &order))
}

func TestErrorsKeepTheirDetailAndCancellation(t *testing.T) {
	smallest := bindertest.WithProcessOptions(binder.WithLimits(binder.Limits{TransactionBytes: 16 << 10}))
	remote := startShop(t, "fails", smallest)
	for name, server := range map[string]newer.IShopProxy{
		"remote": remote, "local": newer.NewIShopStub(failingShop{}), "relayed": newer.NewIShopStub(remote),
	} {
		for i, failure := range failures {
			for _, order := range []newer.IShopOrder{{}, {Item: strings.Repeat("x", 8100), Count: 3}} {
				what := fmt.Sprintf("%s, failure %d, a detail of %d", name, i, len(order.Item))
				_, err := server.Echo(t.Context(), order, int32(i))
				wantError(t, what, err, failure.matches)
				if errors.Is(err, context.Canceled) != failure.canceled {
					t.Errorf("%s: %v must match context.Canceled: %t", what, err, failure.canceled)
				}
				if got, _ := aidl.DetailOf[newer.IShopOrder](err); got != order {
					t.Errorf("%s: the detail is %.40v", what, got)
				}
			}
		}
	}
}

func TestDetailIsReadOnlyAsItsOwnType(t *testing.T) {
	err := aidl.WithDetail(errSoldOut, &newer.IShopOrder{Item: "tea", Count: 3})
	wantEqual(t, err.Error(), errSoldOut.Error())
	if payment, ok := aidl.DetailOf[newer.IShopPayment](err); ok {
		t.Errorf("an order was read as %v", payment)
	}
	order, _ := aidl.DetailOf[older.IShopOrder](err)
	wantEqual(t, order, older.IShopOrder{Item: "tea"})
	holder, _ := aidl.DetailOf[aidl.Holder](err)
	wantEqual(t, holder, aidl.Holder{Name: "shop.IShop.Order", Value: aidl.Opaque{Value: []any{"tea", int64(0), int64(3), nil}}})

	if payment, ok := aidl.DetailOf[older.IShopPayment](aidl.WithDetail(errSoldOut, new(newer.IShopPaymentOfCard("1")))); ok {
		t.Errorf("a union's unknown field was read as %v", payment)
	}
	must(t, aidl.WithDetail(nil, &order))
}

// withObject passes for an order, and writes an object.
type withObject struct{ newer.IShopOrder }

func (withObject) WriteParcel(p *binder.Parcel) { p.WriteObject(binder.NewLocal("token", nil)) }

func TestUnfitDetailIsLeftOutAndNamed(t *testing.T) {
	for reason, value := range map[string]aidl.NamedParcelable{
		"the limit is 8192":   &newer.IShopOrder{Item: strings.Repeat("x", 8192)},
		"not valid UTF-8":     &newer.IShopOrder{Item: "\xff"},
		"an object or a file": &withObject{},
	} {
		err := aidl.WithDetail(errSoldOut, value)
		wantError(t, reason, err, errSoldOut)
		if _, ok := aidl.DetailOf[aidl.Holder](err); ok || !strings.Contains(err.Error(), reason) || errors.Is(err, binder.ErrBadValue) {
			t.Errorf("%s: got %v, and a detail: %t", reason, err, ok)
		}
	}
}
