package aidl_test

import (
	"math"
	"reflect"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
)

// copyOf sends from through a parcel.
func copyOf[T any, P interface {
	*T
	aidl.Parcelable
}](from aidl.Parcelable) (T, error) {
	var to T
	p := binder.NewParcel()
	defer p.Release()
	from.WriteParcel(p)
	P(&to).ReadParcel(p)
	return to, p.Err()
}

func TestBundleKeepsItsTypes(t *testing.T) {
	sent := aidl.Bundle{
		"nil": nil, "bool": true, "byte": int8(-1), "char": uint16('x'), "int": int32(1), "long": int64(1),
		"float": float32(1), "double": 1.0, "string": "s", "bytes": []byte{1}, "object": binder.NewLocal("token", nil),
		"bools": []bool{true}, "chars": []uint16{1}, "ints": []int32{}, "longs": []int64{math.MinInt64},
		"floats": []float32{1}, "doubles": []float64{1}, "strings": []string{""},
		"list": []any{int32(1), []any{}}, "map": map[string]any{"k": int8(1)}, "bundle": aidl.Bundle{},
		"stored": aidl.PersistableBundle{"n": int32(1)}, "holder": aidl.Holder{Name: "a.B", Value: aidl.Opaque{Value: "v"}},
		"opaque": aidl.Opaque{Value: []any{uint64(math.MaxUint64), []aidl.Entry{{Key: int64(1), Value: nil}}}},
	}
	got, err := copyOf[aidl.Bundle](&sent)
	if err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("got %#v, %v", got, err)
	}
}

func TestValuesThatCannotTravelAreRefused(t *testing.T) {
	loop := aidl.Bundle{}
	loop["a"], loop["b"] = loop, loop
	ring := &newer.IShopOrder{}
	ring.Next = ring
	for name, value := range map[string]aidl.Parcelable{
		"a struct in a Bundle":             &aidl.Bundle{"k": struct{}{}},
		"an object in a PersistableBundle": &aidl.PersistableBundle{"k": binder.NewLocal("token", nil)},
		"a channel in an Opaque":           &aidl.Opaque{Value: []any{make(chan int)}},
		"a Bundle that holds itself":       &loop,
		"a parcelable that holds itself":   ring,
	} {
		_, err := aidl.OpaqueOf(value)
		wantError(t, name, err, binder.ErrBadValue)
	}
	_, err := copyOf[aidl.PersistableBundle](&aidl.Bundle{"k": []byte{}})
	wantError(t, "receiving bytes in a PersistableBundle", err, binder.ErrBadValue)
}

func TestHolderGivesBackOnlyItsOwnType(t *testing.T) {
	order := newer.IShopOrder{Item: "tea", Count: 2}
	var sent aidl.Holder
	must(t, sent.Set(&order))
	holder, err := copyOf[aidl.Holder](&sent)
	must(t, err)
	wantEqual(t, holder.Name, "shop.IShop.Order")

	var got newer.IShopOrder
	found, err := holder.Get(&got)
	must(t, err)
	wantEqual(t, []any{found, got}, []any{true, order})
	if found, err := holder.Get(new(newer.IShopPayment)); found || err != nil {
		t.Errorf("as another type: %v, %v", found, err)
	}
	if found, err := (aidl.Holder{}).Get(&got); found || err != nil {
		t.Errorf("when empty: %v, %v", found, err)
	}
}

func TestUnionHoldsOneField(t *testing.T) {
	card := newer.IShopPaymentOfCard("visa")
	number, isCard := card.Card()
	_, isCash := card.Cash()
	_, zeroIsCash := newer.IShopPayment{}.Cash()
	wantEqual(t, []any{card.Tag().String(), number, isCard, isCash, zeroIsCash}, []any{"card", "visa", true, false, true})
}
