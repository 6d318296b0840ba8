package aidl_test

import (
	"bytes"
	"io"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
)

// readers decode one value of each kind that can allocate or nest.
var readers = map[string]func(*binder.Parcel){
	"parcelable":  func(p *binder.Parcel) { new(newer.IShopOrder).ReadParcel(p) },
	"union":       func(p *binder.Parcel) { new(newer.IShopPayment).ReadParcel(p) },
	"Bundle":      func(p *binder.Parcel) { new(aidl.Bundle).ReadParcel(p) },
	"Opaque":      func(p *binder.Parcel) { new(aidl.Opaque).ReadParcel(p) },
	"Holder":      func(p *binder.Parcel) { new(aidl.Holder).ReadParcel(p) },
	"dynamic":     func(p *binder.Parcel) { aidl.ReadValue(p) },
	"out array":   func(p *binder.Parcel) { aidl.MakeOut[int64](p) },
	"fixed bytes": func(p *binder.Parcel) { aidl.ReadFixedBytes(p, make([]byte, 3)) },
	"list": func(p *binder.Parcel) {
		var list []*[4096]byte
		for i := range aidl.ReadList(p, &list) {
			list[i] = aidl.New[[4096]byte](p)
			aidl.ReadFixedBytes(p, list[i][:])
		}
	},
	"list of large elements": func(p *binder.Parcel) {
		var list [][4096]byte
		for i := range aidl.ReadList(p, &list) {
			aidl.ReadFixedBytes(p, list[i][:])
		}
	},
}

// decode runs read on input, and returns how many bytes that allocated and the parcel's error.
func decode(read func(*binder.Parcel), input []byte) (allocated int, err error) {
	p := binder.ParcelOf(input)
	defer p.Release()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	read(p)
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc), p.Err()
}

// allowance is the parcel's budget, with room for the allocator's rounding.
func allowance(input []byte) int { return 5<<20 + 40*len(input) }

func TestHostileBytesFailWithLittleAllocation(t *testing.T) {
	repeat := func(unit string) []byte { return bytes.Repeat([]byte(unit), 100_000) }
	for what, input := range map[string][]byte{
		"nothing":                          nil,
		"a huge array":                     []byte("\xdd\xff\xff\xff\xff"),
		"a huge map":                       []byte("\xdf\xff\xff\xff\xff"),
		"huge bytes":                       []byte("\xc6\xff\xff\xff\xff"),
		"deep arrays":                      repeat("\x91"),
		"deep maps":                        repeat("\x81\xa0"),
		"deep parcelables":                 repeat("\x94\xa0\x00\x00"),
		"deep lists":                       repeat("\x92\xa4List\x91"),
		"deep bundles":                     repeat("\x81\xa0\x92\xa6Bundle"),
		"arrays that claim the same bytes": append(bytes.Repeat([]byte("\xdd\x00\x01\x00\x00"), 90), repeat("\x00")...),
	} {
		for name, read := range readers {
			allocated, err := decode(read, input)
			if err == nil || allocated > allowance(input) {
				t.Errorf("%s as %s: allocated %d bytes, error %v", what, name, allocated, err)
			}
		}
	}
}

func TestOutArrayLimit(t *testing.T) {
	for length, want := range map[int64]error{124_999: nil, 125_000: binder.ErrNoMemory, -1: binder.ErrBadValue} {
		p := binder.NewParcel()
		p.WriteInt64(length)
		aidl.MakeOut[int64](p)
		wantError(t, "asking for longs", p.Err(), want)
		p.Release()
	}
}

func TestFileOfABadRequestIsClosed(t *testing.T) {
	r, w, err := os.Pipe()
	must(t, err)
	defer r.Close()
	data := binder.NewRequest(newer.IShopDescriptor, "store")
	data.WriteFile(w)
	data.WriteString("not a Bundle")
	w.Close()
	const store = 6
	wantError(t, "the call", aidl.Send(t.Context(), newer.NewIShopStub(shop{}).AsBinder(), store, data, 0), binder.ErrBadType)
	must(t, r.SetReadDeadline(time.Now().Add(30*time.Second)))
	_, err = r.Read(make([]byte, 1))
	wantError(t, "reading the pipe", err, io.EOF)
}

func FuzzReaders(f *testing.F) {
	for _, seed := range []string{"\x94\xa1t\x02\x0c\xc0", "\x92\x01\xa1v", "\x81\xa1a\x92\xa4List\x91\x92\xa3int\x05", "\x92\xa3a.B\x81\xc3\xc4\x01\x07"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		for name, read := range readers {
			if allocated, _ := decode(read, input); allocated > allowance(input) {
				t.Errorf("as %s: allocated %d bytes", name, allocated)
			}
		}
	})
}
