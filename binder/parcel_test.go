package binder_test

import (
	"bytes"
	"errors"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gobinder/gobinder/binder"
)

func TestParcelsAreWhatTheMsgpackLibraryWritesAndReads(t *testing.T) {
	var theirs bytes.Buffer
	encoder, ours := msgpack.NewEncoder(&theirs), binder.NewParcel()
	defer ours.Release()
	var checks []func(*binder.Parcel) string
	add := func(err error, want any, read func(*binder.Parcel) any) {
		if err != nil {
			t.Fatal(err)
		}
		checks = append(checks, func(p *binder.Parcel) string { return cmp.Diff(want, read(p)) })
	}
	for shift := range 64 {
		for _, n := range []int64{1<<shift - 1, 1 << shift, -1 << shift, -1<<shift - 1} {
			ours.WriteInt64(n)
			add(encoder.EncodeInt(n), n, func(p *binder.Parcel) any { return p.ReadInt64() })
			ours.WriteUint64(uint64(n))
			add(encoder.EncodeUint(uint64(n)), uint64(n), func(p *binder.Parcel) any { return p.ReadUint64() })
		}
	}
	ours.WriteFloat32(1.5)
	add(encoder.EncodeFloat32(1.5), float32(1.5), func(p *binder.Parcel) any { return p.ReadFloat32() })
	ours.WriteFloat64(math.Pi)
	add(encoder.EncodeFloat64(math.Pi), math.Pi, func(p *binder.Parcel) any { return p.ReadFloat64() })
	ours.WriteBool(true)
	add(encoder.EncodeBool(true), true, func(p *binder.Parcel) any { return p.ReadBool() })
	ours.WriteNil()
	add(encoder.EncodeNil(), true, func(p *binder.Parcel) any { return p.ReadNil() })
	for _, n := range []int{0, 15, 16, 31, 32, 255, 256, 65535, 65536} {
		ours.WriteArrayLen(n)
		add(encoder.EncodeArrayLen(n), n, func(p *binder.Parcel) any { return p.ReadArrayLen() })
		ours.WriteMapLen(n)
		add(encoder.EncodeMapLen(n), n, func(p *binder.Parcel) any { return p.ReadMapLen() })
		text := strings.Repeat("x", n)
		ours.WriteString(text)
		add(encoder.EncodeString(text), text, func(p *binder.Parcel) any { return p.ReadString() })
		ours.WriteBytes([]byte(text))
		add(encoder.EncodeBytes([]byte(text)), text, func(p *binder.Parcel) any { return string(p.ReadBytes()) })
	}
	if !bytes.Equal(ours.Bytes(), theirs.Bytes()) {
		t.Fatal("the encodings differ")
	}
	for i, check := range checks {
		if diff := check(ours); diff != "" {
			t.Fatalf("value %d: %s (%v)", i, diff, ours.Err())
		}
	}
}

var readers = map[string]func(*binder.Parcel){
	"bool":    func(p *binder.Parcel) { p.ReadBool() },
	"int8":    func(p *binder.Parcel) { p.ReadInt8() },
	"int32":   func(p *binder.Parcel) { p.ReadInt32() },
	"int64":   func(p *binder.Parcel) { p.ReadInt64() },
	"uint16":  func(p *binder.Parcel) { p.ReadUint16() },
	"uint32":  func(p *binder.Parcel) { p.ReadUint32() },
	"uint64":  func(p *binder.Parcel) { p.ReadUint64() },
	"float32": func(p *binder.Parcel) { p.ReadFloat32() },
	"float64": func(p *binder.Parcel) { p.ReadFloat64() },
	"string":  func(p *binder.Parcel) { p.ReadString() },
	"bytes":   func(p *binder.Parcel) { p.ReadBytes() },
	"array":   func(p *binder.Parcel) { p.ReadArrayLen() },
	"map":     func(p *binder.Parcel) { p.ReadMapLen() },
	"object":  func(p *binder.Parcel) { p.ReadObject() },
	"file":    func(p *binder.Parcel) { p.ReadFile() },
	"skip":    (*binder.Parcel).Skip,
}

func TestReadsAreStrict(t *testing.T) {
	for _, c := range []struct {
		reader, data string
		want         error
	}{
		{"int8", "\xcc\x80", binder.ErrBadValue},
		{"int8", "\xd1\xff\x7f", binder.ErrBadValue},
		{"int8", "\xd3\x00\x00\x00\x00\x00\x00\x00\x7f", nil},
		{"int32", "\xce\x80\x00\x00\x00", binder.ErrBadValue},
		{"int64", "\xcf\x80\x00\x00\x00\x00\x00\x00\x00", binder.ErrBadValue},
		{"uint16", "\xff", binder.ErrBadValue},
		{"int32", "\xc0", binder.ErrUnexpectedNull},
		{"bool", "\x01", binder.ErrBadType},
		{"string", "\xc4\x00", binder.ErrBadType},
		{"bytes", "\xa0", binder.ErrBadType},
		{"string", "\xa1\xff", binder.ErrBadValue},
		{"float64", "\xca\x00\x00\x00\x00", nil},
		{"float64", "\x01", nil},
		{"float32", "\xc2", binder.ErrBadType},
		{"map", "\x86\x01", binder.ErrNotEnoughData},
		{"array", "\x9a", binder.ErrNotEnoughData},
		{"string", "\xaa", binder.ErrNotEnoughData},
		{"skip", "\xc1", binder.ErrNotEnoughData},
		{"skip", "\x92\xc7\x01\x05\x00\xd5\x01\x00\x00", nil},
	} {
		// Reads take a shortcut where enough bytes follow.
		for _, padding := range []int{0, 9} {
			p := binder.ParcelOf(append([]byte(c.data), make([]byte, padding)...))
			readers[c.reader](p)
			if !errors.Is(p.Err(), c.want) || c.want == nil && p.Remaining() != padding {
				t.Errorf("%s from %x: got %v with %d bytes left, want %v", c.reader, c.data, p.Err(), p.Remaining(), c.want)
			}
			p.Release()
		}
	}
}

func TestAnIntegerIsReadAsAFloat(t *testing.T) {
	p := binder.NewParcel()
	defer p.Release()
	p.WriteInt64(1)
	p.WriteInt64(-70000)
	p.WriteUint64(math.MaxUint64)
	p.WriteInt64(-3)
	got := []float64{p.ReadFloat64(), p.ReadFloat64(), p.ReadFloat64(), float64(p.ReadFloat32())}
	if diff := cmp.Diff([]float64{1, -70000, 1 << 64, -3}, got); diff != "" {
		t.Error(diff, p.Err())
	}
}

func TestABadByteAnywhereInAStringIsFound(t *testing.T) {
	for length := 1; length < 70; length++ {
		for i := range length {
			text := strings.Repeat("a", i) + "\x80" + strings.Repeat("a", length-i-1)
			written, read := binder.NewParcel(), binder.ParcelOf(append([]byte{0xd9, byte(length)}, text...))
			written.WriteString(text)
			read.ReadString()
			if written.Err() == nil || read.Err() == nil {
				t.Errorf("byte %d of %d: writing gave %v, and reading %v", i, length, written.Err(), read.Err())
			}
			written.Release()
			read.Release()
		}
	}
}

func TestValuesThatShareABlockStayApart(t *testing.T) {
	p := binder.NewParcel()
	var want, texts []string
	for i := range 300 {
		want = append(want, strings.Repeat(string(rune('A'+i)), i%50))
		p.WriteBytes([]byte(want[i]))
		p.WriteString(want[i])
	}
	var blobs [][]byte
	for range want {
		blobs, texts = append(blobs, p.ReadBytes()), append(texts, p.ReadString())
	}
	clear(p.Bytes())
	p.Release()
	for i, blob := range blobs {
		if string(blob) != want[i] || blob == nil {
			t.Errorf("value %d is %#v, want %q", i, blob, want[i])
		}
		clear(blob[:cap(blob)])
	}
	if diff := cmp.Diff(want, texts); diff != "" {
		t.Error(diff)
	}
}

func TestHugeClaimsAndDeepNestingFailCheaply(t *testing.T) {
	var parcels []*binder.Parcel
	inputs := []string{
		"\xdd\xff\xff\xff\xff", "\xc6\xff\xff\xff\xff", "\xdb\xff\xff\xff\xff", "\xdf\xff\xff\xff\xff", "\xc9\xff\xff\xff\xff",
		strings.Repeat("\x91", 1<<20),
	}
	for _, input := range inputs {
		for range readers {
			parcels = append(parcels, binder.ParcelOf([]byte(input)))
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, input := range inputs {
		for name, read := range readers {
			p := parcels[0]
			parcels = parcels[1:]
			for range 200 {
				p.Enter()
				read(p)
			}
			if p.Err() == nil {
				t.Errorf("%s accepted %.5x", name, input)
			}
		}
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 1<<20 {
		t.Errorf("refusing them allocated %d bytes", allocated)
	}
}

func TestParcelLimits(t *testing.T) {
	token := binder.NewLocal("", nil)
	for name, c := range map[string]struct {
		limit int
		step  func(*binder.Parcel)
		want  error
	}{
		"depth":   {100, func(p *binder.Parcel) { p.Enter() }, binder.ErrBadValue},
		"budget":  {4, func(p *binder.Parcel) { p.Reserve(1 << 20) }, binder.ErrNoMemory},
		"objects": {65535, func(p *binder.Parcel) { p.WriteObject(token) }, binder.ErrTooLarge},
		"text":    {0, func(p *binder.Parcel) { p.WriteString("\xff") }, binder.ErrBadValue},
	} {
		p := binder.NewParcel()
		for range c.limit {
			c.step(p)
		}
		atLimit := p.Err()
		if c.step(p); atLimit != nil || !errors.Is(p.Err(), c.want) {
			t.Errorf("%s: got %v at the limit and %v past it, want nil and %v", name, atLimit, p.Err(), c.want)
		}
		if _, err := token.Transact(t.Context(), 1, p, 0); !errors.Is(err, c.want) {
			t.Errorf("%s: sending the failed parcel gave %v", name, err)
		}
	}
}

// FuzzParcel holds Skip against the library, and the typed readers against Skip.
func FuzzParcel(f *testing.F) {
	f.Add([]byte("\x93\x01\xa2hi\x81\xc2\xcb\x00\x00\x00\x00\x00\x00\x00\x00\xd6\x01\x00\x00\x00\x00"))
	f.Add([]byte("\xdd\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole := binder.ParcelOf(data)
		defer whole.Release()
		kind := whole.NextKind()
		if whole.Skip(); whole.Err() == nil && len(data) < 10_000 {
			rest := bytes.NewReader(data)
			if err := msgpack.NewDecoder(rest).Skip(); err != nil || rest.Len() != whole.Remaining() {
				t.Fatalf("Skip leaves %d bytes; the library leaves %d, with %v", whole.Remaining(), rest.Len(), err)
			}
		}
		for name, read := range readers {
			p := binder.ParcelOf(data)
			if read(p); p.Err() == nil && kind != binder.KindArray && kind != binder.KindMap && p.Remaining() != whole.Remaining() {
				t.Fatalf("reading %s leaves %d bytes, and Skip %d", name, p.Remaining(), whole.Remaining())
			}
			p.Release()
		}
	})
}
