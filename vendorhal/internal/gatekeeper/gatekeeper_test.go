package gatekeeper

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/storefile"
)

const user, right, wrong = 7, "right PIN", "wrong PIN"

type fixture struct {
	*testing.T
	dir string
	now time.Time
}

func withPIN(t *testing.T) *fixture {
	f := &fixture{T: t, dir: t.TempDir(), now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	f.set("", right, halwire.PINAccepted)
	return f
}

// fresh returns a new gatekeeper for every step, so all that the tests see has survived a restart.
func (f *fixture) fresh() *Gatekeeper { return New(f.dir, func() time.Time { return f.now }) }

func (f *fixture) set(current, pin string, want halwire.PINOutcome) Verdict {
	f.Helper()
	v, err := f.fresh().Set(user, []byte(current), []byte(pin))
	if err != nil || v.Outcome != want {
		f.Fatalf("Set gave %+v, %v; want outcome %d", v, err, want)
	}
	return v
}

func (f *fixture) verify(pin string, want halwire.PINOutcome, wait time.Duration) Verdict {
	f.Helper()
	v, err := f.fresh().Verify(user, []byte(pin))
	if err != nil || v.Outcome != want || v.RetryAfter != wait || (v.SecureUserID != 0) != (want == halwire.PINAccepted) {
		f.Fatalf("Verify gave %+v, %v; want outcome %d and a wait of %v", v, err, want, wait)
	}
	return v
}

func (f *fixture) throttle() {
	f.Helper()
	for range 4 {
		f.verify(wrong, halwire.PINWrong, 0)
	}
	f.verify(wrong, halwire.PINWrong, 30*time.Second)
}

func TestChangeNeedsTheOldPINAndKeepsTheUserID(t *testing.T) {
	f := withPIN(t)
	before := f.verify(right, halwire.PINAccepted, 0)
	f.set(wrong, "new PIN", halwire.PINWrong)
	f.set("", "new PIN", halwire.PINWrong)
	f.set(right, "new PIN", halwire.PINAccepted)
	f.verify(right, halwire.PINWrong, 0)
	if after := f.verify("new PIN", halwire.PINAccepted, 0); after != before {
		t.Errorf("the verdict went from %+v to %+v", before, after)
	}
	if v, err := f.fresh().Verify(user+1, []byte("new PIN")); v.Outcome != halwire.PINNotSet || err != nil {
		t.Errorf("another user got %+v, %v", v, err)
	}
}

func TestLengthLimits(t *testing.T) {
	for length, want := range map[int]error{MinPIN - 1: ErrBadLength, MinPIN: nil, MaxPIN: nil, MaxPIN + 1: ErrBadLength} {
		if _, err := New(t.TempDir(), time.Now).Set(user, nil, make([]byte, length)); !errors.Is(err, want) {
			t.Errorf("%d bytes gave %v, want %v", length, err, want)
		}
	}
}

func TestFifthWrongPINMakesEvenTheRightOneWait(t *testing.T) {
	f := withPIN(t)
	f.throttle()
	f.now = f.now.Add(29 * time.Second)
	f.verify(right, halwire.PINThrottled, time.Second)
	f.set(right, "new PIN", halwire.PINThrottled)
	f.now = f.now.Add(time.Second)
	f.verify(wrong, halwire.PINWrong, 30*time.Second)
	f.now = f.now.Add(30 * time.Second)
	f.verify(right, halwire.PINAccepted, 0)
	f.verify(wrong, halwire.PINWrong, 0)
}

func TestClockSetBackCostsOneWaitAtMost(t *testing.T) {
	f := withPIN(t)
	f.throttle()
	f.now = f.now.AddDate(-1, 0, 0)
	f.verify(right, halwire.PINThrottled, 30*time.Second)
	f.now = f.now.Add(30 * time.Second)
	f.verify(right, halwire.PINAccepted, 0)
}

func TestParallelGuessesAreThrottledToo(t *testing.T) {
	g := withPIN(t).fresh()
	var looked atomic.Int32
	var guesses sync.WaitGroup
	for range 20 {
		guesses.Go(func() {
			if v, _ := g.Verify(user, []byte(wrong)); v.Outcome != halwire.PINThrottled {
				looked.Add(1)
			}
		})
	}
	guesses.Wait()
	if looked.Load() != 5 {
		t.Errorf("%d guesses were looked at, want 5", looked.Load())
	}
}

func TestPenaltyGrowsToADay(t *testing.T) {
	for failures, want := range map[int]time.Duration{
		4: 0, 5: 30 * time.Second, 29: 30 * time.Second, 30: time.Minute, 40: 2 * time.Minute, 140: 24 * time.Hour, 1 << 30: 24 * time.Hour,
	} {
		if got := penalty(failures); got != want {
			t.Errorf("%d failures cost %v, want %v", failures, got, want)
		}
	}
}

func TestHashIsSalted(t *testing.T) {
	if bytes.Equal(newHash([]byte(right)).Sum, newHash([]byte(right)).Sum) {
		t.Error("one PIN hashed twice gave one sum")
	}
}

func TestDamagedRecordIsNeverNoPIN(t *testing.T) {
	for name, damage := range map[string]func(path string) error{
		"emptied": func(path string) error { return os.Truncate(path, 0) },
		"no hash": func(path string) error { return format.Save(path, record{SecureUserID: 1}) },
	} {
		g := withPIN(t).fresh()
		if err := damage(g.path(user)); err != nil {
			t.Fatal(err)
		}
		before, _ := os.ReadFile(g.path(user))
		_, idErr := g.SecureUserID(user)
		_, verifyErr := g.Verify(user, []byte(right))
		_, setErr := g.Set(user, nil, []byte("intruder"))
		for _, err := range []error{idErr, verifyErr, setErr} {
			if !errors.Is(err, storefile.ErrDamaged) || !strings.Contains(err.Error(), g.path(user)) {
				t.Errorf("%s: got %v, want the file named as damaged", name, err)
			}
		}
		if after, err := os.ReadFile(g.path(user)); err != nil || !bytes.Equal(before, after) {
			t.Errorf("%s: the file changed", name)
		}
	}
}
