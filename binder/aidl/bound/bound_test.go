package bound

import (
	"bytes"
	"errors"
	"maps"
	"math/big"
	"net/netip"
	"os"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
)

type (
	order struct {
		ID     uint16 `msgpack:"id,alias:number"`
		Note   string `msgpack:",omitempty"`
		Shop   string `msgpack:",intern"`
		Maker  string `msgpack:",intern"`
		Secret *order `msgpack:"-"`
		Lines  [][]*line
		Stock  map[int32][]line
		Due    []time.Time
		Wait   time.Duration
		Host   netip.Addr
		Total  *big.Int
		Extra  any
		Raw    msgpack.RawMessage
		Next   *order
		Own    ownMap
		Stamps
	}
	line struct {
		_msgpack struct{} `msgpack:",as_array"` //nolint:unused // the library reads its tag
		Item     string
		Count    int8
		Photo    []byte
	}
	Stamps struct{ Pages []page }
	page   struct{ Text [4096]byte }

	// An ownMap hands its bytes back to the library, as a type that the walk cannot see.
	ownMap struct{ entries map[string]any }
)

func (m ownMap) EncodeMsgpack(e *msgpack.Encoder) error  { return e.Encode(m.entries) }
func (m *ownMap) DecodeMsgpack(d *msgpack.Decoder) error { return d.Decode(&m.entries) }

func sampleOrder() order {
	return order{
		ID: 65535, Shop: "Lines", Maker: "Lines", Wait: time.Minute, Host: netip.MustParseAddr("::1"), Total: big.NewInt(-7),
		Lines: [][]*line{{{Item: "tea", Count: -2, Photo: []byte{1}}, nil}, nil, {}},
		Stock: map[int32][]line{-4: {{Item: "cup"}}, 70000: nil},
		Due:   []time.Time{{}, time.Unix(1e9, 0), time.Unix(1e9, 0xdf<<22), time.Unix(-1, 5)},
		Extra: map[string]any{"a": []any{int64(1), "b", time.Unix(5, 0)}},
		Raw:   msgpack.RawMessage("\x91\x01"), Next: &order{ID: 2, Raw: msgpack.RawMessage("\x01")},
		Own: ownMap{map[string]any{"k": true}},
	}
}

func encoded[T any](t testing.TB, v T) []byte {
	t.Helper()
	p := binder.NewParcel()
	defer p.Release()
	if Write(p, &v); p.Err() != nil {
		t.Fatal(p.Err())
	}
	return bytes.Clone(p.Bytes())
}

func roundTrip[T any](t *testing.T, sent T) {
	t.Helper()
	// It passes through a program that has not bound the type.
	var relayed aidl.Opaque
	first := binder.ParcelOf(encoded(t, sent))
	defer first.Release()
	Read(first, &relayed)

	var got T
	second := binder.ParcelOf(encoded(t, relayed))
	defer second.Release()
	Read(second, &got)
	diff := cmp.Diff(sent, got, cmp.AllowUnexported(line{}, ownMap{}),
		cmp.Comparer(func(a, b netip.Addr) bool { return a == b }),
		cmp.Comparer(func(a, b *big.Int) bool { return a.String() == b.String() }))
	if err := errors.Join(first.Err(), second.Err()); err != nil || diff != "" {
		t.Errorf("%T: %v\n%s", sent, err, diff)
	}
}

func TestValuesComeBackTheSame(t *testing.T) {
	sent := sampleOrder()
	sent.Extra = map[string]any{"a": []any{1.5, "b", time.Unix(5, 0)}} // a relay shortens integers
	roundTrip(t, sent)
	roundTrip(t, time.Unix(1e9, 0))
	roundTrip(t, -time.Hour)
	roundTrip(t, []int(nil))
	roundTrip(t, slices.Repeat([]line{{Item: "many are within the budget"}}, 50_000))
}

func TestReadingReplacesTheWholeValue(t *testing.T) {
	got := map[int]int{1: 1}
	p := binder.ParcelOf([]byte("\x81\x02\x02"))
	defer p.Release()
	if Read(p, &got); !maps.Equal(got, map[int]int{2: 2}) {
		t.Errorf("got %v and %v", got, p.Err())
	}
}

// A moment has a time's hidden fields, and none of its methods.
type moment time.Time

// A registered has hidden fields too, but the library is told how to send them.
type registered struct{ n int64 }

func TestHiddenFieldsPassWhereNothingIsLost(t *testing.T) {
	msgpack.Register(registered{}, func(e *msgpack.Encoder, v reflect.Value) error { return e.EncodeInt(v.Field(0).Int()) }, nil)
	type holder struct {
		Zero moment
		Err  error
		Own  registered
	}
	got := encoded(t, holder{Err: errors.New("no"), Own: registered{n: 7}})
	if want := "\x83\xa4Zero\x80\xa3Err\xa2no\xa3Own\x07"; string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestErrorNamesTheFieldThatDoesNotFit(t *testing.T) {
	for input, want := range map[string]string{
		"\x82\xa4Note\x05\xa2id\x01":                        "bound.order: Note: msgpack",
		"\x82\xa2id\x01\xa4Next\x81\xa4Wait\xa1x":           "bound.order: Next: Wait: msgpack",
		"\x81\xa4Next\x81\xa2id\xff":                        "bound.order: Next: id: the integer",
		"\x82\xa4Note\xa0\xa5Lines\x91\x91\x81\xa4Item\x01": "bound.order: Lines: Item: msgpack",
	} {
		if _, err := read[order]([]byte(input)); !errors.Is(err, binder.ErrBadValue) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

type half struct{ N int }

func (*half) WriteParcel(p *binder.Parcel) { p.WriteNil() }

func TestWhatCannotCrossIsRefusedByName(t *testing.T) {
	ring := &order{}
	ring.Next = ring
	var self any
	self = &self
	for reason, value := range map[string]any{
		"nest more than 100":   ring,
		"form a cycle":         self,
		"holds a os.File":      struct{ Files []*os.File }{[]*os.File{os.Stdin}},
		"holds a binder.Local": map[int]binder.Object{1: binder.NewLocal("", nil)},
		"holds a bound.moment": []moment{moment(time.Unix(1, 0))},
		"unsupported chan int": make(chan int),
		"exactly one value":    msgpack.RawMessage("\x01\x02"),
		"an object or a file":  msgpack.RawMessage("\xd6\x01\x00\x00\x00\x00"),
	} {
		p := binder.NewParcel()
		if Write(p, &value); !errors.Is(p.Err(), binder.ErrBadValue) || !strings.Contains(p.Err().Error(), reason) {
			t.Errorf("got %v, want %s", p.Err(), reason)
		}
		p.Release()
	}
	p := binder.NewParcel()
	defer p.Release()
	if Write(p, &half{}); p.Err() == nil || !strings.Contains(p.Err().Error(), "only one of the methods") {
		t.Errorf("a type with one method: got %v", p.Err())
	}
}

// read decodes input as a T, and returns how many bytes that allocated and the parcel's error.
func read[T any](input []byte) (allocated int, err error) {
	p, v := binder.ParcelOf(input), new(T)
	defer p.Release()
	p.Reserve(4<<20 - spare)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	Read(p, v)
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc), p.Err()
}

// spare is what read leaves of the budget's fixed part, so that even a short input can reach the limit.
const spare = 16 << 10

// allowance is that budget, with room for the allocator's rounding and for what the library learns of a type.
func allowance(input []byte) int { return spare + 64<<10 + 40*len(input) }

// many returns an array of 65,535 of a value.
func many(value string) string { return "\xdc\xff\xff" + strings.Repeat(value, 0xffff) }

var hostile = []struct {
	what, input string
	read        func([]byte) (int, error)
	want        error
}{
	{"a huge array", "\xdd\xff\xff\xff\xff", read[[]int64], binder.ErrNotEnoughData},
	{"huge bytes", "\xc6\xff\xff\xff\xff", read[[]byte], binder.ErrNotEnoughData},
	{"deep arrays", strings.Repeat("\x91", 1<<20) + "\x00", read[any], binder.ErrBadValue},
	{"a deep unknown field", "\x81\xa1?" + strings.Repeat("\x91", 1<<20) + "\x00", read[order], binder.ErrBadValue},
	{"nulls for large elements", many("\xc0"), read[[]page], binder.ErrNoMemory},
	{"pointers to large elements", many("\x80"), read[[]*page], binder.ErrNoMemory},
	{"a map of large elements", "\xde\xff\xff" + strings.Repeat("\x00\xc0", 0xffff), read[map[int]page], binder.ErrNoMemory},
	{"small maps", many("\x81\xa0\xc0"), read[any], binder.ErrNoMemory},
	{"an inlined field", "\x81\xa5Pages" + many("\xc0"), read[order], binder.ErrNoMemory},
	{"an inlined field under its struct", "\x81\xa6Stamps\x91" + many("\xc0"), read[order], binder.ErrNoMemory},
	{"a field's name as bytes", "\x81\xc4\x05Pages" + many("\xc0"), read[order], binder.ErrNoMemory},
	{"a field's name as a number", "\x82\xa4Shop\xa5Pages\xd4\x80\x00" + many("\xc0"), read[order], binder.ErrBadValue},
	{"a repeated field", "\xde\x01\x00" + strings.Repeat("\xa5Pages\xc0\xa5Pages\x9f"+strings.Repeat("\xc0", 15), 0x80), read[order], binder.ErrNoMemory},
	{"embedded pointers", many("\x81\xa4Text\xc0"), read[[]struct{ *page }], binder.ErrNoMemory},
	{"a map inside an extension", "\xc7\x05\x09\xdf\x00\xff\xff\xff", read[map[string]any], binder.ErrBadValue},
	{"the same, for a type's own decoder", "\xc7\x05\x09\xdf\x00\xff\xff\xff", read[ownMap], binder.ErrBadValue},
	{"a map after an empty extension", "\x92\xc7\x00\x09\x80", read[[]map[int]page], binder.ErrBadValue},
	{"an integer too large", "\x81\xa6number\xce\x00\x01\x00\x00", read[order], binder.ErrBadValue},
	{"a negative integer", "\xff", read[uint64], binder.ErrBadValue},
	{"an integer that would turn negative", "\xcf\xff\x00\x00\x00\x00\x00\x00\x00", read[time.Duration], binder.ErrBadValue},
	{"a null for a time", "\xc0", read[time.Time], binder.ErrBadValue},
	{"an array for a key", "\x81\x90\x00", read[map[any]int], binder.ErrBadValue},
	{"an object", "\xd6\x01\x00\x00\x00\x00", read[msgpack.RawMessage], binder.ErrBadValue},
}

func TestHostileBytesFailWithLittleAllocation(t *testing.T) {
	for _, c := range hostile {
		if allocated, err := c.read([]byte(c.input)); !errors.Is(err, c.want) || allocated > 1<<20 {
			t.Errorf("%s: allocated %d bytes and got %v, want %v", c.what, allocated, err, c.want)
		}
	}
}

func TestLayoutHasTheLibrarysFields(t *testing.T) {
	type (
		A     struct{ X, Y int }
		B     struct{ Y, Z int }
		Count int
		mixed struct {
			*A
			B // not inlined, as Y clashes
			Count
			Stamps  `msgpack:"s,noinline"`
			Skipped int `msgpack:"-"`
			hidden  int
		}
		forced struct {
			Y string
			B `msgpack:",inline"`
		}
	)
	for _, v := range []any{order{Note: "kept", Raw: []byte{0}}, mixed{A: &A{}, hidden: 1}, forced{}} {
		decoder := msgpack.NewDecoder(bytes.NewReader(encoded(t, v)))
		var ours, theirs []string
		n, err := decoder.DecodeMapLen()
		for range n {
			key, keyErr := decoder.DecodeString()
			theirs, err = append(theirs, key), errors.Join(err, keyErr, decoder.Skip())
		}
		for _, f := range layoutOf(reflect.TypeOf(v)).fields {
			ours = append(ours, f.key)
		}
		if err != nil || !slices.Equal(ours, theirs) {
			t.Errorf("%T has the fields %q, and for the library %q (%v)", v, ours, theirs, err)
		}
	}
}

// FuzzRead holds every decoding to the parcel's budget, and to a small stack.
func FuzzRead(f *testing.F) {
	defer debug.SetMaxStack(debug.SetMaxStack(16 << 20))
	f.Add(encoded(f, sampleOrder()), uint8(0))
	for _, c := range hostile {
		if len(c.input) < 100 {
			f.Add([]byte(c.input), uint8(0))
		}
	}
	f.Add([]byte("\x81\xa5Pages\x92\xc0\x80"), uint8(40))
	f.Add([]byte("\x81\x00\x91\x81\xa0\xc0"), uint8(200))
	f.Fuzz(func(t *testing.T, value []byte, copies uint8) {
		// Only many copies of a value can show that too little is charged for it.
		list := slices.Concat([]byte{0xdc, 0, copies}, bytes.Repeat(value, int(copies)))
		check := func(as string, input []byte, read func([]byte) (int, error)) {
			if allocated, _ := read(input); allocated > allowance(input) {
				t.Errorf("%d bytes as %s allocated %d", len(input), as, allocated)
			}
		}
		check("an order", value, read[order])
		check("orders", list, read[[]order])
		check("interfaces", list, read[any])
		check("maps", list, read[[]map[int8][]*page])
	})
}
