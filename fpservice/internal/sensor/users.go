package sensor

import (
	"context"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
)

// Counts are a user's touches since the service started.
type Counts struct{ Accepted, Rejected, Acquired, TimedLockouts, PermanentLockouts int }

// userState is what the service knows of a user beyond their files.
type userState struct {
	Counts
	authenticatorID int64
	agreedOn        int64     // the authenticator id when the two stores last agreed
	mismatch        *mismatch // nil unless the two stores were last found not to belong together
	cleanedOn       *hal.Conn // the connection on which cleanup last ran
	cleanups        int       // queued or running
	retries         int       // since cleanup last succeeded
	retrying        bool
}

// hasOtherStore reports whether the HAL has given a new id since the stores were found to agree.
func (u userState) hasOtherStore() bool {
	return u.mismatch == nil && u.agreedOn != 0 && u.authenticatorID != 0 && u.authenticatorID != u.agreedOn
}

func (s *Sensor) update(user int32, f func(*userState)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users[user] == nil {
		s.users[user] = &userState{}
	}
	f(s.users[user])
}

func (s *Sensor) peek(user int32) userState {
	s.mu.Lock()
	defer s.mu.Unlock()
	if u := s.users[user]; u != nil {
		return *u
	}
	return userState{}
}

// Counts returns a user's counts.
func (s *Sensor) Counts(user int32) Counts { return s.peek(user).Counts }

// AuthenticatorID returns the id that the user's tokens carry, or 0 if they have no prints.
func (s *Sensor) AuthenticatorID(user int32) (int64, error) {
	if list, err := s.Prints.List(user); err != nil || len(list) == 0 {
		return 0, err
	}
	if id := s.peek(user).authenticatorID; id != 0 {
		return id, nil
	}
	s.cleanUpIfDue(user)
	return 0, &codes.Error{Code: codes.HardwareUnavailable, Detail: "the HAL has not given the user's authenticator id yet"}
}

// refreshAuthenticatorID forgets the id if it cannot be read, because it may have changed.
func (t *turn) refreshAuthenticatorID(ctx context.Context) {
	id, _ := t.conn.AuthenticatorID(ctx)
	t.update(t.User, func(u *userState) { u.authenticatorID = id })
}
