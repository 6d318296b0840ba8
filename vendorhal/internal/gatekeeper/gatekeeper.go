// Package gatekeeper stores users' PINs as salted Argon2id hashes and throttles guesses.
package gatekeeper

import (
	"cmp"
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

// An idRecord holds the secure user id of someone who has prints but no PIN.
type idRecord struct {
	SecureUserID int64 `json:"secureUserId"`
}

var (
	format   = storefile.Format[record]{Kind: "pin", Version: 1, Vital: true}
	idFormat = storefile.Format[idRecord]{Kind: "secure-user-id", Version: 1}
)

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

// HasPIN reports whether the user has a PIN.
func (g *Gatekeeper) HasPIN(user int32) (bool, error) {
	_, err := g.load(user)
	if errors.Is(err, storefile.ErrMissing) {
		return false, nil
	}
	return err == nil, err
}

// SecureUserID returns the id that came with the user's first PIN or from Admit, or else 0.
func (g *Gatekeeper) SecureUserID(user int32) (int64, error) {
	// Set moves the id from this file to the PIN's. Reading in the same order cannot miss it.
	admitted, idErr := idFormat.Load(g.idPath(user))
	r, err := g.load(user)
	if !errors.Is(err, storefile.ErrMissing) {
		return r.SecureUserID, err
	}
	if errors.Is(idErr, storefile.ErrMissing) {
		return 0, nil
	}
	return admitted.SecureUserID, idErr
}

// Admit returns the user's secure user id, and gives them one without a PIN if they have none.
func (g *Gatekeeper) Admit(user int32) (int64, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	id, err := g.SecureUserID(user)
	if id != 0 || err != nil {
		return id, err
	}
	id = random.ID()
	return id, idFormat.Save(g.idPath(user), idRecord{SecureUserID: id})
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
		// The first PIN keeps the id from Admit, and with it the prints enrolled under that id.
		admitted, err := g.SecureUserID(user)
		if err != nil {
			return Verdict{}, err
		}
		verdict = Verdict{Outcome: halwire.PINAccepted, SecureUserID: cmp.Or(admitted, random.ID())}
	}
	if verdict.Outcome != halwire.PINAccepted {
		return verdict, err
	}
	if err := format.Save(g.path(user), record{SecureUserID: verdict.SecureUserID, Hash: newHash(pin)}); err != nil {
		return Verdict{}, err
	}
	_ = idFormat.Remove(g.idPath(user)) // the PIN's record comes first, so a leftover does no harm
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

func (g *Gatekeeper) idPath(user int32) string {
	return filepath.Join(g.dir, fmt.Sprintf("%d.id", uint32(user)))
}
