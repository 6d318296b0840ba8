package token

import (
	"bytes"
	"encoding/hex"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"
)

var example = Token{0x0102030405060708, 0x1112131415161718, 0x2122232425262728, Fingerprint, time.Second}

func countingKey() Key {
	key := make(Key, keySize)
	for i := range key {
		key[i] = byte(i)
	}
	return key
}

func TestLayoutIsAndroids(t *testing.T) {
	const want = "000807060504030201181716151413121128272625242322210000000200000000000003e8" +
		"95cb411baed625cf67de352f1c92f9ecf3e638cc19a25051454ee24193735718"
	signed := countingKey().Sign(example)
	if got := hex.EncodeToString(signed); got != want {
		t.Errorf("signed as %s", got)
	}
	if got, err := countingKey().Verify(signed); got != example || err != nil {
		t.Errorf("read back as %+v, %v", got, err)
	}
}

func TestAnyChangeVoidsAToken(t *testing.T) {
	key := countingKey()
	signed := key.Sign(example)
	forgeries := [][]byte{nil, signed[:Size-1], append(bytes.Clone(signed), 0), Key("another").Sign(example)}
	for bit := range 8 * Size {
		forged := bytes.Clone(signed)
		forged[bit/8] ^= 1 << (bit % 8)
		forgeries = append(forgeries, forged)
	}
	for _, forged := range forgeries {
		if _, err := key.Verify(forged); !errors.Is(err, ErrInvalid) {
			t.Fatalf("%x gave %v", forged, err)
		}
	}
}

func TestKeyLastsOneBoot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	load := func(boot string) Key {
		key, err := LoadKey(path, boot, slog.New(slog.DiscardHandler))
		if err != nil || len(key) != keySize {
			t.Fatalf("got a key of %d bytes, %v", len(key), err)
		}
		return key
	}
	first := load("monday")
	if !bytes.Equal(load("monday"), first) {
		t.Error("the key did not survive a restart")
	}
	second := load("tuesday")
	if bytes.Equal(second, first) {
		t.Error("the key survived a reboot")
	}
	if err := os.Truncate(path, 10); err != nil {
		t.Fatal(err)
	}
	if bytes.Equal(load("tuesday"), second) {
		t.Error("a damaged key was not replaced")
	}
	if _, err := os.Stat(path + ".damaged"); err != nil {
		t.Errorf("the damaged file was not kept: %v", err)
	}
}

func TestChallengesEnd(t *testing.T) {
	var c Challenges
	oldest, revoked, kept := c.Open(0), c.Open(0), c.Open(0)
	c.Revoke(revoked)
	if c.IsLive(revoked, 0) || !c.IsLive(oldest, 0) {
		t.Error("Revoke did not end exactly one challenge")
	}
	if !c.IsLive(kept, ChallengeLifetime-1) || c.IsLive(kept, ChallengeLifetime) {
		t.Error("a challenge did not last exactly its lifetime")
	}
	for range MaxChallenges - 1 {
		c.Open(0)
	}
	if c.IsLive(oldest, 0) || !c.IsLive(kept, 0) {
		t.Error("one challenge too many did not drop exactly the oldest")
	}
	c.Revoke(0)
	if c.IsLive(kept, 0) {
		t.Error("Revoke(0) left a challenge")
	}
}
