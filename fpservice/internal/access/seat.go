package access

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/internal/storefile"
)

// Anyone is the current user of a machine on which nobody has been named.
const Anyone = -1

var seatFormat = storefile.Format[seatRecord]{Kind: "current-user", Version: 1, Vital: true}

type seatRecord struct {
	User int32 `json:"user"`
}

// A Seat knows who is at the machine, and keeps the sensor from apps that are not in front of them.
// Callers that pass the System rule, such as a lock screen, are exempt.
type Seat struct {
	path       string
	blocked    []uint32
	foreground func(pid int) bool

	switching sync.Mutex
}

// NewSeat keeps the current user at path. While that file cannot be read, no app is admitted.
func NewSeat(path string, blockedUIDs []uint32, foreground func(pid int) bool) *Seat {
	return &Seat{path: path, blocked: blockedUIDs, foreground: foreground}
}

// Current returns the current user, or Anyone.
func (s *Seat) Current() int32 {
	user, _ := s.load()
	return user
}

// Switch names the current user.
func (s *Seat) Switch(user int32) error {
	s.switching.Lock()
	defer s.switching.Unlock()
	return seatFormat.Save(s.path, seatRecord{User: user})
}

// load reads the file each time, because a folder may be put back while the service runs.
func (s *Seat) load() (int32, error) {
	r, err := seatFormat.Load(s.path)
	switch {
	case errors.Is(err, storefile.ErrMissing):
		return Anyone, nil
	case err != nil:
		return Anyone, err
	}
	return r.User, nil
}

// Admit says why the caller may not deal with that user's fingers now, or returns nil.
func (s *Seat) Admit(ctx context.Context, user int32) error {
	if System.Holds(ctx) {
		return nil
	}
	return s.admit(binder.CallerOf(ctx), user)
}

// Attention returns a test of whether the caller may, from moment to moment, listen for that
// user's fingers. For a caller that is exempt it returns nil. The test fails with codes.Canceled.
func (s *Seat) Attention(ctx context.Context, user int32) func() error {
	if System.Holds(ctx) {
		return nil
	}
	caller := binder.CallerOf(ctx)
	return func() error {
		err := s.admit(caller, user)
		if err == nil && !s.foreground(caller.PID) {
			err = fmt.Errorf("process %d is not in the foreground", caller.PID)
		}
		if err != nil {
			return &codes.Error{Code: codes.Canceled, Detail: err.Error()}
		}
		return nil
	}
}

func (s *Seat) admit(caller binder.Caller, user int32) error {
	switch current, err := s.load(); {
	case slices.Contains(s.blocked, caller.UID):
		return fmt.Errorf("uid %d is blocked from the sensor", caller.UID)
	case err != nil:
		return fmt.Errorf("the current user is unknown: %w", err)
	case current != Anyone && current != user:
		return fmt.Errorf("user %d is not the current user", user)
	}
	return nil
}
