package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// A result is a status without its prefix.
type result string

const (
	retryScan      result = "retry-scan"
	notCentered    result = "finger-not-centered"
	removeAndRetry result = "remove-and-retry"
	disconnected   result = "disconnected"
	unknownError   result = "unknown-error"

	match   result = "match"
	noMatch result = "no-match"

	stagePassed result = "stage-passed"
	completed   result = "completed"
	failed      result = "failed"
	dataFull    result = "data-full"
)

// A scan is one verification or enrolment. It turns fpservice's events into signals.
type scan struct {
	device *device
	action *action
	claim  *claim
	// ctx is the action's, but also ends if the scan gives up by itself.
	ctx    context.Context
	giveUp context.CancelCauseFunc
}

// run carries the scan out, and sends its last status.
func (s *scan) run(work func(*scan) error) {
	s.ctx, s.giveUp = context.WithCancelCause(s.action.ctx)
	defer s.giveUp(nil)
	err := work(s)
	if errors.Is(err, context.Canceled) {
		err = cmp.Or(context.Cause(s.ctx), err)
	}
	r := s.outcome(err)
	s.device.log.Info("a scan has ended", "action", s.action.kind, "user", s.claim.uid, "result", r, "cause", err)
	s.device.reader.setFingerNeeded(false)
	s.report(r, true)
}

// verify makes one attempt, and returns nil only for a match. Any print will do if wanted is zero.
func (s *scan) verify(wanted namedPrint) error {
	ctx := s.ctx
	selected := wanted.finger
	if wanted.id == 0 || wanted.borrowed {
		selected = anyFinger
	}
	m, err := s.device.prints.of(s.claim.uid).Authenticate(ctx, fingerprint.AuthOptions{Attempts: 1, OnEvent: func(e fingerprint.Event) {
		s.onEvent(e)
		// This makes PAM prompt, so it waits until a touch would count.
		if e.Kind == fingerprint.Listening {
			s.device.bus.emit(devicePath, deviceInterface+".VerifyFingerSelected", selected)
		}
	}})
	switch {
	case err != nil:
		return err
	case ctx.Err() != nil: // the match came after the Stop
		return ctx.Err()
	case m.Print == nil:
		return errors.New("the bridge needs the permission MANAGE_FINGERPRINT to learn which finger matched")
	case wanted.id != 0 && m.Print.ID != wanted.id:
		return codes.NoMatch
	}
	return nil
}

// enroll records a finger in place of the print that has its name.
func (s *scan) enroll(finger string) error {
	ctx, user := s.ctx, s.device.prints.of(s.claim.uid)
	// The old print goes first, as in fprintd: a reader with a chip refuses a finger that it knows.
	if err := s.device.prints.remove(ctx, s.claim.uid, finger); err != nil && !errors.Is(err, codes.NoSuchPrint) {
		return err
	}
	enrolled, err := user.EnrollTrusted(ctx, s.onEvent)
	if err != nil {
		return err
	}
	// The print exists by now, even if a Stop came with the last touch.
	if err := user.Rename(context.WithoutCancel(ctx), enrolled.ID, finger); err != nil {
		return fmt.Errorf("name print %d: %w", enrolled.ID, err)
	}
	return nil
}

func (s *scan) onEvent(e fingerprint.Event) {
	switch {
	case e.Kind == fingerprint.Listening:
		s.device.reader.setFingerNeeded(true)
	case e.Kind == fingerprint.Acquired && e.Help == codes.TooHot:
		// It takes minutes to cool, and no status can say so.
		s.giveUp(errors.New(e.Help.String()))
	case e.Kind == fingerprint.Acquired:
		s.device.reader.setFingerPresent(true)
		if e.Help != codes.Good {
			s.report(hint(e.Help), false)
		}
	case e.Kind == fingerprint.Progress && e.Remaining > 0:
		s.report(stagePassed, false)
	}
}

func hint(help codes.Help) result {
	switch help {
	case codes.Partial:
		return notCentered
	case codes.ImagerDirty:
		return removeAndRetry
	}
	return retryScan // pam_fprintd 1.94.2 takes too-fast for a failure
}

// report sends a status. A HAL does not say when a finger is lifted, so its verdict stands for that.
func (s *scan) report(r result, done bool) {
	s.device.reader.setFingerPresent(false)
	if r == match {
		// The bus drops what a full queue cannot take. So a client of the last bridge may have missed
		// its end, and would take a broadcast match for its own.
		s.device.bus.tell(s.claim.owner.name, "VerifyStatus", "verify-match", done)
		return
	}
	s.device.emitStatus(s.action.kind, r, done)
}

func (s *scan) outcome(err error) result {
	success, failure := match, noMatch
	if s.action.kind == enrolling {
		success, failure = completed, failed
	}
	switch {
	case err == nil:
		return success
	case errors.Is(context.Cause(s.action.ctx), errStopping), errors.Is(err, codes.HardwareUnavailable):
		return disconnected
	case s.action.ctx.Err() != nil, errors.Is(err, codes.NoMatch):
		return failure
	case s.action.kind == enrolling && errors.Is(err, codes.Timeout):
		return failed
	case s.action.kind == enrolling && errors.Is(err, codes.NoSpace):
		return dataFull
	}
	// A lockout, a hot sensor, or another app that took it. At this status PAM goes on to the password.
	return unknownError
}
