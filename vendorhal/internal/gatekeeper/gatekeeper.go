// Package gatekeeper stores users' PINs as salted Argon2id hashes and throttles guesses.
package gatekeeper

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal/internal/random"
)

// The length of a PIN, in bytes.
const (
	MinPIN = 4
	MaxPIN = 128
)

// ErrBadLength refuses a new PIN.
var ErrBadLength = fmt.Errorf("a PIN must be %d to %d bytes long", MinPIN, MaxPIN)

type record struct {
	SecureUserID int64     `json:"secureUserId"`
	Hash         hash      `json:"hash"`
	Failures     int       `json:"failures"`
	LastFailure  time.Time `json:"lastFailure,omitzero"`
}

var format = storefile.Format[record]{Kind: "pin", Version: 1}

// A Gatekeeper checks the PINs stored in one folder.
type Gatekeeper struct {
	dir string
	now func() time.Time

	mu sync.Mutex // one attempt at a time, or parallel guesses would dodge the throttle
}

// A Verdict is the answer to a PIN.
type Verdict struct {
	Outcome      halwire.PINOutcome
	RetryAfter   time.Duration
	SecureUserID int64 // set if the PIN was accepted
}

// New returns the gatekeeper of dir. now is the wall clock, since a wait must outlast a reboot.
func New(dir string, now func() time.Time) *Gatekeeper {
	return &Gatekeeper{dir: dir, now: now}
}

// SecureUserID returns the id that came with the user's first PIN, or 0 if they have none.
func (g *Gatekeeper) SecureUserID(user int32) (int64, error) {
	r, err := g.load(user)
	if errors.Is(err, storefile.ErrMissing) {
		return 0, nil
	}
	return r.SecureUserID, err
}

// Verify checks a PIN.
func (g *Gatekeeper) Verify(user int32, pin []byte) (Verdict, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.attempt(user, pin)
}

// Set gives the user a PIN. If they have one, current must be it.
func (g *Gatekeeper) Set(user int32, current, pin []byte) (Verdict, error) {
	if len(pin) < MinPIN || len(pin) > MaxPIN {
		return Verdict{}, ErrBadLength
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	verdict, err := g.attempt(user, current)
	if verdict.Outcome == halwire.PINNotSet {
		verdict = Verdict{Outcome: halwire.PINAccepted, SecureUserID: random.ID()}
	}
	if verdict.Outcome != halwire.PINAccepted {
		return verdict, err
	}
	if err := format.Save(g.path(user), record{SecureUserID: verdict.SecureUserID, Hash: newHash(pin)}); err != nil {
		return Verdict{}, err
	}
	return verdict, nil
}

func (g *Gatekeeper) attempt(user int32, pin []byte) (Verdict, error) {
	r, err := g.load(user)
	if errors.Is(err, storefile.ErrMissing) {
		return Verdict{Outcome: halwire.PINNotSet}, nil
	}
	if err != nil {
		return Verdict{}, err
	}

	now := g.now()
	if now.Before(r.LastFailure) {
		// The clock was set back. Start the wait again rather than wait for it to catch up.
		r.LastFailure = now
		if err := format.Save(g.path(user), r); err != nil {
			return Verdict{}, err
		}
	}
	if until := r.LastFailure.Add(penalty(r.Failures)); now.Before(until) {
		return Verdict{Outcome: halwire.PINThrottled, RetryAfter: until.Sub(now)}, nil
	}

	// Count the attempt before looking at it, so that killing the HAL buys no free guess.
	r.Failures, r.LastFailure = r.Failures+1, now
	if err := format.Save(g.path(user), r); err != nil {
		return Verdict{}, err
	}
	if len(pin) > MaxPIN || !r.Hash.matches(pin) {
		return Verdict{Outcome: halwire.PINWrong, RetryAfter: penalty(r.Failures)}, nil
	}
	r.Failures, r.LastFailure = 0, time.Time{}
	if err := format.Save(g.path(user), r); err != nil {
		return Verdict{}, err
	}
	return Verdict{Outcome: halwire.PINAccepted, SecureUserID: r.SecureUserID}, nil
}

// penalty is the wait after a number of wrong PINs in a row: none for the first four, then 30 s,
// doubling with every ten from the 30th on, up to a day.
func penalty(failures int) time.Duration {
	if failures < 5 {
		return 0
	}
	doublings := min(max(failures/10-2, 0), 12)
	return min(30*time.Second<<doublings, 24*time.Hour)
}

func (g *Gatekeeper) load(user int32) (record, error) {
	r, err := format.Load(g.path(user))
	if err == nil && (r.SecureUserID == 0 || !r.Hash.isSound()) {
		return record{}, fmt.Errorf("%s is %w: it holds no usable hash", g.path(user), storefile.ErrDamaged)
	}
	return r, err
}

func (g *Gatekeeper) path(user int32) string {
	return filepath.Join(g.dir, fmt.Sprintf("%d.pin", uint32(user)))
}
