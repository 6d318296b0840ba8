// Package lockout counts each user's failed attempts, on disk, and says when there were too many.
package lockout

import (
	"errors"
	"sync"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/internal/storefile"
)

const (
	timedEvery  = 5
	permanentAt = 20
)

var format = storefile.Format[record]{Kind: "lockout", Version: 1, Vital: true}

type record struct {
	Failures int       `json:"failures"`
	Until    time.Time `json:"until,omitzero"`
}

// Mode says whether a user is locked out. The numbers are Android's.
type Mode int32

// The modes.
const (
	None Mode = iota
	Timed
	Permanent
)

func (m Mode) String() string { return [...]string{"none", "timed", "permanent"}[m] }

// Status is how a user stands.
type Status struct {
	Mode      Mode
	Failures  int
	Remaining time.Duration
	// Problem says why the count cannot be read. The mode is then Permanent, or damaging the file
	// would buy more attempts.
	Problem error
}

// Err returns the error for an attempt in this state, or nil if one is allowed.
func (s Status) Err() error {
	switch {
	case s.Problem != nil:
		return &codes.Error{Code: codes.LockoutPermanent, Detail: s.Problem.Error()}
	case s.Mode == Permanent:
		return codes.LockoutPermanent
	case s.Mode == Timed:
		return &codes.Error{Code: codes.Lockout, RetryAfter: s.Remaining}
	}
	return nil
}

// A Tracker keeps the counts of all users.
type Tracker struct {
	dir      datadir.Dir
	duration time.Duration
	lifted   func(user int32)

	mu    sync.Mutex
	users map[int32]*entry
}

type entry struct {
	record
	stored record // what the file last held, which lags behind if a write has failed
	expiry *time.Timer
}

// NewTracker returns a tracker whose timed lockouts last for duration. It calls lifted, with no
// lock held, when a lockout expires or is reset.
func NewTracker(dir datadir.Dir, duration time.Duration, lifted func(user int32)) *Tracker {
	return &Tracker{dir: dir, duration: duration, lifted: lifted, users: map[int32]*entry{}}
}

// Status returns how the user stands.
func (t *Tracker) Status(user int32) Status {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, status := t.load(user)
	return status
}

// Fail counts a failed attempt, unless the user is locked out already. The count is on disk when
// it returns. If it cannot be stored, that is the error, and the count is kept in memory.
func (t *Tracker) Fail(user int32) (Status, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, status := t.load(user)
	if status.Mode != None {
		return status, nil
	}
	e.record = record{Failures: e.Failures + 1}
	if e.Failures%timedEvery == 0 && e.Failures < permanentAt {
		t.lockFor(user, e, t.duration)
	}
	return e.status(), t.save(user, e, e.record)
}

// Reserve gives the user a file if they have none, so that a full disk cannot stop the count.
func (t *Tracker) Reserve(user int32) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, err := format.Load(t.dir.Lockout(user)); !errors.Is(err, storefile.ErrMissing) {
		return nil
	}
	e, _ := t.load(user)
	return t.save(user, e, e.record)
}

// Reset forgets the user's failed attempts. With none to forget, it does not touch the disk.
// If a readable count cannot be overwritten, that is the error, and it is forgotten until a
// restart: a full disk must not leave the user with no way back in.
func (t *Tracker) Reset(user int32) error {
	wasLocked, err := t.reset(user)
	if wasLocked {
		t.lifted(user)
	}
	return err
}

func (t *Tracker) reset(user int32) (wasLocked bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, status := t.load(user)
	if status == (Status{}) {
		return false, nil
	}
	if err = t.save(user, e, record{}); err != nil && status.Problem != nil {
		return false, err
	}
	e.stop()
	t.users[user] = &entry{stored: e.stored}
	return status.Mode != None, err
}

// Close stops the timers.
func (t *Tracker) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range t.users {
		e.stop()
	}
}

// load reads the file each time, because a folder may be put back while the service runs.
func (t *Tracker) load(user int32) (*entry, Status) {
	r, err := format.Load(t.dir.Lockout(user))
	e, known := t.users[user]
	isReplaced := known && err == nil && (r.Failures != e.stored.Failures || !r.Until.Equal(e.stored.Until))
	if known && !isReplaced {
		return e, e.status()
	}
	if !known {
		e = &entry{}
	}
	if err != nil && !errors.Is(err, storefile.ErrMissing) {
		return e, Status{Mode: Permanent, Problem: err} // not cached: the cause may pass
	}
	e.record, e.stored = r, r
	if left := time.Until(r.Until); left > 0 {
		t.lockFor(user, e, min(left, t.duration)) // the clock may have been set back
	}
	t.users[user] = e
	return e, e.status()
}

func (t *Tracker) save(user int32, e *entry, r record) error {
	if err := format.Save(t.dir.Lockout(user), r); err != nil {
		return err
	}
	e.stored = r
	return nil
}

func (t *Tracker) lockFor(user int32, e *entry, d time.Duration) {
	e.stop()
	e.Until = time.Now().Add(d)
	e.expiry = time.AfterFunc(d, func() { t.lifted(user) })
}

func (e *entry) stop() {
	if e.expiry != nil {
		e.expiry.Stop()
	}
}

func (e *entry) status() Status {
	status := Status{Failures: e.Failures}
	if e.Failures >= permanentAt {
		status.Mode = Permanent
	} else if left := time.Until(e.Until); left > 0 {
		status.Mode, status.Remaining = Timed, left
	}
	return status
}
