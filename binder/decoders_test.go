package binder

import (
	"reflect"
	"strings"
	"testing"
	"unicode"
)

// FuzzRuntimeMessages feeds the decoders of what runtimes tell each other.
// Whatever one accepts must survive being written and read again.
func FuzzRuntimeMessages(f *testing.F) {
	for _, write := range []func(*Parcel){
		failureOf(ServiceErrorf(1, "text")).write,
		failure{status: ErrBadValue, canceled: true, detailType: "a.B", detail: []byte{0x90}}.write,
		ObjectStats{Methods: []MethodStats{{Code: 1, Name: "name", Calls: 2}}}.write,
		(&TraceEvent{Method: "name", Request: []byte{1}}).write,
		func(p *Parcel) { p.WriteMapLen(1); p.WriteString("key"); p.WriteString("value") },
	} {
		p := NewParcel()
		write(p)
		f.Add(p.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text := readFailure(ParcelOf(data)).Error(); strings.ContainsFunc(text, unicode.IsControl) {
			t.Fatalf("an error's text has a control character: %q", text)
		}
		roundTrip(t, data, readObjectStats, ObjectStats.write)
		roundTrip(t, data, readTraceEvent, func(e TraceEvent, p *Parcel) { e.write(p) })
		if metadata, err := parseMetadata(data); err == nil {
			encoded, _ := appendMetadata(nil, metadata)
			if again, err := parseMetadata(encoded); err != nil || !reflect.DeepEqual(again, metadata) {
				t.Fatalf("metadata %q came back as %q, with %v", metadata, again, err)
			}
		}
	})
}

func roundTrip[T any](t *testing.T, data []byte, read func(*Parcel) T, write func(T, *Parcel)) {
	first, second := ParcelOf(data), NewParcel()
	defer first.Release()
	defer second.Release()
	if value := read(first); first.Err() == nil {
		write(value, second)
		if again := read(second); !reflect.DeepEqual(again, value) {
			t.Fatalf("%+v came back as %+v", value, again)
		}
	}
}
