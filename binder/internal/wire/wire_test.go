package wire

import (
	"bytes"
	"testing"
)

// FuzzWire checks that whatever a decoder accepts encodes to the same bytes.
func FuzzWire(f *testing.F) {
	f.Add(Hello{Features: FeatureRings, Quota: LeastQuota}.Append(nil))
	f.Add(Reference{Owner: Address{UID: 1, PID: 2, Namespace: 3, Nonce: 4}, Claim: Claim{Ticket: 5}}.Append(nil))
	f.Add(Claim{Token: Token{1}}.Append(nil))
	f.Add([]byte(Address{UID: 1000, PID: 77, Namespace: 4026531836, Nonce: 0xabc}.String()))
	f.Add([]byte("1-2-3-../../etc"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var h Header
		if len(data) >= HeaderSize && h.Decode((*[HeaderSize]byte)(data), 1<<20) == nil {
			var again [HeaderSize]byte
			if h.Encode(&again); !bytes.HasPrefix(data, again[:]) || h.Size > 1<<20 || h.PayloadSize() < 0 {
				t.Errorf("header %+v was accepted from %x", h, data)
			}
		}
		if hello, err := ParseHello(data); err == nil {
			if again, err := ParseHello(hello.Append(nil)); err != nil || again != hello {
				t.Errorf("hello %+v came back as %+v, with %v", hello, again, err)
			}
		}
		if claim, err := ParseClaim(data); err == nil && !bytes.Equal(claim.Append(nil), data) {
			t.Errorf("claim %+v was read from %x", claim, data)
		}
		if len(data) >= ReferenceSize && !bytes.HasPrefix(data, DecodeReference((*[ReferenceSize]byte)(data)).Append(nil)) {
			t.Errorf("a reference changed from %x", data)
		}
		if address, ok := ParseAddress(string(data)); ok && bytes.ContainsAny(data, "/. ") {
			t.Errorf("address %v was read from %q", address, data)
		}
	})
}

func TestHelloOfALaterVersionIsAccepted(t *testing.T) {
	later := append(Hello{Features: 0xff, Quota: LeastQuota}.Append(nil), "new fields"...)
	later[len(magic)] = Version + 1
	if hello, err := ParseHello(later); err != nil || hello.Quota != LeastQuota {
		t.Fatalf("got %+v and %v", hello, err)
	}
}
