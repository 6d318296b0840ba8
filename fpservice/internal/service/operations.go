package service

import (
	"context"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/sensor"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// This file has the methods of IFingerprintService that go through the scheduler.

type receiver = wire.IFingerprintServiceReceiverProxy

func (s fingerprintService) Authenticate(ctx context.Context, userID int32, operationID int64, maxAttempts int32, to receiver) (int64, error) {
	var checkAccess func() error
	r, err := s.accept(ctx, access.Use, userID, to, func(user int32) error {
		if maxAttempts < 0 {
			return illegal("maxAttempts is %d; give a positive number, or 0 for no limit", maxAttempts)
		}
		if checkAccess = s.seat.Attention(ctx, user); checkAccess != nil {
			return denied(checkAccess())
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	if checkAccess != nil && !s.Settings.Apps.Enabled {
		return r.track(nil, prompt.ErrOffForApps), nil
	}
	r.CheckAccess = checkAccess
	mayKnowFinger := access.Manage.Holds(ctx)
	a := sensor.Authentication{OperationID: operationID, MaxAttempts: maxAttempts}
	return r.track(s.sensor.Authenticate(r.Job, a, func(m sensor.Match, err error) {
		var finger *wire.Fingerprint
		var token []byte
		if err == nil {
			token = s.shareToken(r.User, operationID, m.Token, false)
		}
		if mayKnowFinger {
			finger = new(wirePrint(m.Print))
		}
		r.finish(err, func(ctx context.Context) error { return to.OnAuthenticationSucceeded(ctx, finger, token) })
	})), nil
}

func (s fingerprintService) DetectFingerprint(ctx context.Context, userID int32, to receiver) (int64, error) {
	r, err := s.accept(ctx, access.System, userID, to, nil)
	if err != nil {
		return 0, err
	}
	return r.track(s.sensor.Detect(r.Job, func(err error) { r.finish(err, to.OnFingerprintDetected) })), nil
}

func (s fingerprintService) Enroll(ctx context.Context, userID int32, token []byte, to receiver) (int64, error) {
	r, err := s.accept(ctx, access.Manage, userID, to, func(user int32) error {
		if len(token) != int(fpdaidl.IFingerprintDaemonTokenSize) {
			return illegal("the token has %d bytes instead of %d", len(token), fpdaidl.IFingerprintDaemonTokenSize)
		}
		return denied(s.seat.Admit(ctx, user))
	})
	if err != nil {
		return 0, err
	}
	return s.enroll(r, sensor.Enrollment{Token: token}, token), nil
}

func (s fingerprintService) EnrollWithPin(ctx context.Context, userID int32, pin []byte, to receiver) (int64, error) {
	r, err := s.accept(ctx, access.Manage, userID, to, func(user int32) error { return denied(s.seat.Admit(ctx, user)) })
	if err != nil {
		clear(pin)
		return 0, err
	}
	prove := func(ctx context.Context, challenge int64) ([]byte, error) {
		defer clear(pin)
		return s.verifyPIN(ctx, r.User, challenge, pin)
	}
	return s.enroll(r, sensor.Enrollment{Prove: prove}, pin), nil
}

func (s fingerprintService) EnrollTrusted(ctx context.Context, userID int32, to receiver) (int64, error) {
	r, err := s.accept(ctx, access.EnrollTrusted, userID, to, func(user int32) error { return denied(s.seat.Admit(ctx, user)) })
	if err != nil {
		return 0, err
	}
	// Asked first, so that a request which cannot succeed takes the sensor from nobody.
	daemon, err := s.daemon.Status(ctx)
	if err == nil && !daemon.HAL.TrustedEnroll {
		err = &codes.Error{Code: codes.UnableToProcess, Detail: "enrolment without a PIN is off; --trusted-enroll turns it on"}
	}
	if err != nil {
		return r.track(nil, err), nil
	}
	prove := func(ctx context.Context, challenge int64) ([]byte, error) {
		return s.daemon.AuthorizeEnrollment(ctx, r.User, challenge)
	}
	return s.enroll(r, sensor.Enrollment{Prove: prove}, nil), nil
}

func (s fingerprintService) enroll(r *request, e sensor.Enrollment, secret []byte) int64 {
	op, refusal := s.sensor.Enroll(r.Job, e, func(p prints.Print, err error) {
		clear(secret)
		r.finish(err, func(ctx context.Context) error { return r.to.OnEnrolled(ctx, wirePrint(p)) })
	})
	if refusal != nil {
		clear(secret)
	}
	return r.track(op, refusal)
}

func (s fingerprintService) CancelAuthentication(ctx context.Context, to receiver, requestID int64) error {
	return s.cancel(ctx, access.Use, scheduler.Authenticate, to, requestID)
}

func (s fingerprintService) CancelDetection(ctx context.Context, to receiver, requestID int64) error {
	return s.cancel(ctx, access.System, scheduler.Detect, to, requestID)
}

func (s fingerprintService) CancelEnrollment(ctx context.Context, to receiver, requestID int64) error {
	return s.cancel(ctx, access.CancelEnroll, scheduler.Enroll, to, requestID)
}

func (s fingerprintService) cancel(ctx context.Context, rule access.Rule, kind scheduler.Kind, to receiver, requestID int64) error {
	if err := rule.Check(ctx); err != nil {
		return err
	}
	s.sensor.Queue.Cancel(kind, to.AsBinder(), requestID)
	return nil
}

func (s fingerprintService) GenerateChallenge(ctx context.Context, to receiver) error {
	r, err := s.accept(ctx, access.Manage, wire.CallingUser, to, nil)
	if err != nil {
		return err
	}
	done := func(challenge int64, err error) {
		r.finish(nil, func(ctx context.Context) error { return to.OnChallengeGenerated(ctx, challenge, detail(err)) })
	}
	if op, err := s.sensor.GenerateChallenge(r.Job, done); err != nil {
		done(0, err)
	} else {
		r.track(op, nil)
	}
	return nil
}

func (s fingerprintService) RevokeChallenge(ctx context.Context, challenge int64) error {
	user, err := access.Manage.User(ctx, wire.CallingUser)
	if err != nil {
		return err
	}
	if challenge == 0 { // to the HAL it would mean everyone's
		return illegal("0 is not a challenge")
	}
	return raise(s.sensor.RevokeChallenge(sensor.Job{User: user, Caller: binder.CallerOf(ctx)}, challenge))
}

func (s fingerprintService) Remove(ctx context.Context, userID, fingerID int32, to receiver) error {
	r, err := s.accept(ctx, access.Manage, userID, to, func(int32) error {
		if fingerID <= 0 {
			return illegal("%d is not the id of a print: ids are positive", fingerID)
		}
		return nil
	})
	if err == nil {
		s.remove(r, sensor.Removal(fingerID))
	}
	return err
}

func (s fingerprintService) RemoveAll(ctx context.Context, userID int32, to receiver) error {
	r, err := s.accept(ctx, access.System, userID, to, nil)
	if err == nil {
		s.remove(r, sensor.AllPrints)
	}
	return err
}

func (s fingerprintService) remove(r *request, which sensor.Removal) {
	r.track(s.sensor.Remove(r.Job, which, func(gone prints.List, err error) {
		r.finish(err, func(ctx context.Context) error { return r.to.OnRemoved(ctx, wirePrints(gone)) })
	}))
}
