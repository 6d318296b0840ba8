package sensor

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/internal/storefile"
)

// An Enrollment records a new finger.
type Enrollment struct {
	// Token proves the PIN. Without it, Prove is asked to make one for a fresh challenge.
	Token []byte
	Prove func(ctx context.Context, challenge int64) ([]byte, error)
}

// Enroll starts an enrolment. When it succeeds, the print is on disk.
func (s *Sensor) Enroll(job Job, e Enrollment, done func(prints.Print, error)) (*scheduler.Operation, error) {
	if err := s.checkRoom(job.User); err != nil {
		return nil, err
	}
	s.distrust(job.User) // a finger stored in the wrong folder would be lost with it
	s.cleanUpIfDue(job.User)
	return submit(s, job, scheduler.Request{Kind: scheduler.Enroll}, e.run, done)
}

func (s *Sensor) checkRoom(user int32) error {
	list, err := s.Prints.List(user)
	if len(list) >= s.MaxPrints {
		return &codes.Error{Code: codes.NoSpace, Detail: fmt.Sprintf("each user may have %d; remove one first", s.MaxPrints)}
	}
	return err
}

func (e Enrollment) run(ctx context.Context, t *turn) (prints.Print, error) {
	if m := t.peek(t.User).mismatch; m != nil {
		return prints.Print{}, m.refusal()
	}
	if err := t.checkRoom(t.User); err != nil {
		return prints.Print{}, err
	}
	if err := t.selectUser(ctx); err != nil {
		return prints.Print{}, err
	}
	if e.Token == nil {
		challenge, err := t.conn.Challenge(ctx)
		if err != nil {
			return prints.Print{}, err
		}
		// If this fails the challenge expires by itself, and its token never left the service.
		defer func() { _ = t.conn.RevokeChallenge(ctx, challenge) }()
		if e.Token, err = e.Prove(ctx, challenge); err != nil {
			return prints.Print{}, err
		}
	}
	note, err := t.beginEnrollment()
	if err != nil {
		return prints.Print{}, noSpaceIfFull(err)
	}
	enrolled, err := t.record(ctx, e.Token)
	if err != nil {
		t.distrust(t.User) // the HAL may have stored the template all the same
		t.refreshAuthenticatorID(ctx)
	}
	t.endEnrollment(note, err == nil)
	return enrolled, noSpaceIfFull(err)
}

func noSpaceIfFull(err error) error {
	if storefile.IsFull(err) {
		return &codes.Error{Code: codes.NoSpace, Detail: err.Error()}
	}
	return err
}

func (t *turn) record(ctx context.Context, token []byte) (enrolled prints.Print, err error) {
	// The HAL enforces the timeout. This is for one that does not.
	limit := t.EnrollTimeout + t.AnswerTimeout
	overdue := time.AfterFunc(limit, func() { t.op.Cancel(codes.Timeout) })
	defer overdue.Stop()
	t.touched = func() { overdue.Reset(limit) }

	remaining := int32(math.MaxInt32)
	start := func() (*hal.Stream, error) { return t.conn.Enroll(ctx, token, t.EnrollTimeout) }
	err = t.listen(ctx, t.conn.Info.EnrollTouches, start, func(e hal.Event) (done bool, err error) {
		if e.Remaining >= remaining || e.Remaining < 0 {
			return false, nil
		}
		// The last touch counts even if a cancel is on its way, because the template exists by now.
		if remaining = e.Remaining; remaining == 0 {
			if enrolled, err = t.save(ctx, e.Finger); err != nil {
				return true, err
			}
		}
		t.Watcher.EnrollProgress(remaining)
		t.Progress.EnrollProgress(remaining)
		return remaining == 0, nil
	})
	return enrolled, err
}

func (t *turn) save(ctx context.Context, finger int32) (prints.Print, error) {
	if finger <= 0 {
		return prints.Print{}, fmt.Errorf("the HAL gave the template the id %d", finger)
	}
	defer t.refreshAuthenticatorID(ctx)
	return t.Prints.Add(t.User, finger)
}

// GenerateChallenge opens a challenge for enrolment.
func (s *Sensor) GenerateChallenge(job Job, done func(int64, error)) (*scheduler.Operation, error) {
	run := func(ctx context.Context, t *turn) (int64, error) { return t.conn.Challenge(ctx) }
	return submit(s, job, scheduler.Request{Kind: scheduler.GenerateChallenge}, run, done)
}

// RevokeChallenge ends a challenge. Only the dump shows how that went.
func (s *Sensor) RevokeChallenge(job Job, challenge int64) error {
	run := func(ctx context.Context, t *turn) (int64, error) {
		return challenge, t.conn.RevokeChallenge(ctx, challenge)
	}
	_, err := submit(s, job, scheduler.Request{Kind: scheduler.RevokeChallenge}, run, func(int64, error) {})
	return err
}
