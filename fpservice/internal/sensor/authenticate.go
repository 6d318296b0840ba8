package sensor

import (
	"cmp"
	"context"
	"errors"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/lockout"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
)

// An Authentication listens until a finger matches.
type Authentication struct {
	// OperationID is signed into the token.
	OperationID int64
	// MaxAttempts, unless 0, ends it after that many fingers that do not match.
	MaxAttempts int32
	// Cookie and Ready, if set, park it as in a scheduler.Request.
	Cookie int32
	Ready  func()

	rejected int32
}

// A Match is the finger that matched, and the proof.
type Match struct {
	Print prints.Print
	Token []byte
}

// Authenticate starts an authentication. One that cannot succeed is refused before it disturbs anyone.
func (s *Sensor) Authenticate(job Job, a Authentication, done func(Match, error)) (*scheduler.Operation, error) {
	// Stores that differed are compared again first.
	if _, err := s.candidates(job.User); err != nil && s.peek(job.User).mismatch == nil {
		return nil, err
	}
	s.cleanUpIfDue(job.User)
	return submit(s, job, scheduler.Request{Kind: scheduler.Authenticate, Cookie: a.Cookie, Ready: a.Ready}, a.run, done)
}

// candidates returns the prints that the user may match now.
func (s *Sensor) candidates(user int32) (prints.List, error) {
	list, err := s.Enrolled(user)
	if err != nil {
		return nil, err
	}
	return list, s.Lockouts.Status(user).Err()
}

func (a *Authentication) run(ctx context.Context, t *turn) (match Match, err error) {
	enrolled, err := t.candidates(t.User)
	if err != nil {
		return match, err
	}
	if err := t.selectUser(ctx); err != nil {
		return match, err
	}
	if t.peek(t.User).hasOtherStore() {
		// Against the wrong templates, the right finger would count towards a lockout.
		t.reconcileOrWarn(ctx)
		if enrolled, err = t.candidates(t.User); err != nil {
			return match, err
		}
	}
	start := func() (*hal.Stream, error) { return t.conn.Authenticate(ctx, a.OperationID) }
	err = t.listen(ctx, 0, start, func(e hal.Event) (done bool, err error) {
		if e.Finger == 0 {
			a.reject(t)
			return false, nil
		}
		match, err = t.accept(e, enrolled)
		return true, err
	})
	return match, err
}

// reject counts even while the operation is being cancelled, or cancelling would buy attempts.
func (a *Authentication) reject(t *turn) {
	// It may be the right finger, whose template has gone since the last cleanup. A HAL that failed
	// that cleanup is not asked again, or it would delay every attempt.
	if t.peek(t.User).retries == 0 {
		t.distrust(t.User)
	}
	if lockedOut := t.countFailure(); lockedOut != nil {
		t.op.Cancel(lockedOut)
		return
	}
	if t.op.Reason() != nil {
		return
	}
	t.Progress.Rejected()
	if a.rejected++; a.rejected == a.MaxAttempts {
		t.op.Cancel(codes.NoMatch)
	}
}

func (t *turn) accept(e hal.Event, enrolled prints.List) (Match, error) {
	if t.CheckAccess != nil {
		if err := t.CheckAccess(); err != nil {
			return Match{}, cmp.Or(t.countFailure(), err)
		}
	}
	if err := t.op.Reason(); err != nil {
		return Match{}, err
	}
	matched, ok := enrolled.Find(e.Finger)
	if !ok {
		t.distrust(t.User)
		return Match{}, &codes.Error{Code: codes.UnableToProcess, Detail: "the HAL matched a template that is not enrolled"}
	}
	t.update(t.User, func(u *userState) { u.Accepted++ })
	if err := t.Lockouts.Reset(t.User); err != nil {
		t.Log.Error("cannot reset the failed attempts", "user", t.User, "cause", err)
	}
	return Match{Print: matched, Token: e.Token}, nil
}

// countFailure returns the lockout that the failure has led to, if any.
func (t *turn) countFailure() error {
	wasLocked := t.Lockouts.Status(t.User).Mode != lockout.None
	status, err := t.Lockouts.Fail(t.User)
	if err != nil {
		t.Log.Error("cannot store a failed attempt", "user", t.User, "cause", err)
	}
	t.update(t.User, func(u *userState) {
		u.Rejected++
		switch {
		case wasLocked:
		case status.Mode == lockout.Timed:
			u.TimedLockouts++
		case status.Mode == lockout.Permanent:
			u.PermanentLockouts++
		}
	})
	return status.Err()
}

// errDetected stops the HAL once a detection has what it came for.
var errDetected = errors.New("a finger was detected")

// Detect starts listening for any finger. Whether it matched is neither told nor counted.
func (s *Sensor) Detect(job Job, done func(error)) (*scheduler.Operation, error) {
	return submit(s, job, scheduler.Request{Kind: scheduler.Detect}, detect, func(_ struct{}, err error) {
		if errors.Is(err, errDetected) {
			err = nil
		}
		done(err)
	})
}

func detect(ctx context.Context, t *turn) (struct{}, error) {
	if err := t.selectUser(ctx); err != nil {
		return struct{}{}, err
	}
	start := func() (*hal.Stream, error) { return t.conn.Authenticate(ctx, 0) }
	return struct{}{}, t.listen(ctx, 0, start, func(e hal.Event) (bool, error) {
		if e.Finger != 0 {
			return true, nil
		}
		t.op.Cancel(errDetected)
		return false, nil
	})
}
