package aidl_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
	"github.com/gobinder/gobinder/binder/aidl/internal/older"
	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestMain(m *testing.M) {
	serve := func(object binder.Interface) bindertest.Service {
		return func(context.Context, *bindertest.Host) (binder.Interface, error) { return object, nil }
	}
	bindertest.Main(m, bindertest.Services{
		"older": serve(older.NewIShopStub(oldShop{})),
		"newer": serve(newer.NewIShopStub(shop{})),
		"fails": serve(newer.NewIShopStub(failingShop{})),
		"till":  serve(newer.NewIShopITillStub(till{})),
	})
}

type oldShop struct{ older.UnimplementedIShop }

func (oldShop) Echo(_ context.Context, order older.IShopOrder, after int32) (older.IShopOrder, error) {
	order.Item += fmt.Sprintf(" %v %d", order.Size, after)
	return order, nil
}

func (oldShop) Pay(context.Context, older.IShopPayment) error { return nil }

type shop struct{ newer.UnimplementedIShop }

func (shop) Echo(_ context.Context, order newer.IShopOrder, after int32) (newer.IShopOrder, error) {
	order.Item += fmt.Sprintf(" x%d %d", order.Count, after)
	order.Next = &newer.IShopOrder{Item: "a gift"}
	return order, nil
}

func (shop) Add(_ context.Context, a int32, b int64, _ bool, _ float64, _ newer.IShopSize) (int64, error) {
	return int64(a) + b, nil
}

func (shop) Sort(_ context.Context, names *[]string, orders *[]newer.IShopOrder) (int32, error) {
	slices.Sort(*names)
	if len(*orders) == 0 {
		return 0, errors.New("no room")
	}
	(*orders)[0].Item = (*names)[0]
	return int32(len(*orders)), nil
}

// Pass breaks its contract: the result may not be null.
func (shop) Pass(_ context.Context, object binder.Object, _ newer.IShopProxy) (binder.Object, error) {
	object.Release()
	return nil, nil
}

func (shop) Store(_ context.Context, file *os.File, extras aidl.Bundle, link newer.Link, orders []newer.IShopOrder) error {
	defer file.Close()
	_, err := fmt.Fprintf(file, "%#v %v %d", extras["n"], link, len(orders))
	return err
}

func (shop) Wrap(_ context.Context, gift, paper []byte) ([]byte, error) {
	if len(paper) == 0 {
		return gift, nil
	}
	return append(append(gift, "wrapped in"...), paper...), nil
}

func (shop) Restock(_ context.Context, wares []newer.IShopWare) ([]newer.IShopWare, error) {
	return wares, nil
}

func (shop) Plan(_ context.Context, start time.Time, shifts []time.Duration, rota *newer.Rota) (end *time.Time, _ error) {
	rota.Shifts = map[int][]*time.Time{}
	for i, shift := range shifts {
		end = new(start.Add(shift))
		rota.Shifts[i] = []*time.Time{end, nil}
	}
	return end, nil
}

func (shop) Both(context.Context) error   { return nil }
func (shop) Either(context.Context) error { return nil }

type till struct{}

func (till) Open(_ context.Context, pin string) (string, error) { return "opened with " + pin, nil }

func startShop(t *testing.T, version string, options ...bindertest.Option) newer.IShopProxy {
	return newer.NewIShopProxy(bindertest.New(t, options...).Start(version).Object())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}
