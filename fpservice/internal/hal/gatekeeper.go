package hal

import (
	"context"
	"errors"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
)

// HasPIN tells whether the user has a PIN.
func (d *Daemon) HasPIN(ctx context.Context, user int32) (bool, error) {
	return askGatekeeper(ctx, d, d.timeouts.Call, func(ctx context.Context, g fpdaidl.IGatekeeper) (bool, error) {
		return g.HasPin(ctx, user)
	})
}

// SetPIN sets or changes the user's PIN.
func (d *Daemon) SetPIN(ctx context.Context, user int32, current, next []byte) error {
	_, err := verdict(askGatekeeper(ctx, d, d.timeouts.PIN, func(ctx context.Context, g fpdaidl.IGatekeeper) (fpdaidl.PinResult, error) {
		return g.SetPin(ctx, user, current, next)
	}))
	return err
}

// VerifyPIN returns a token for the challenge if the PIN is the user's.
func (d *Daemon) VerifyPIN(ctx context.Context, user int32, challenge int64, pin []byte) ([]byte, error) {
	return verdict(askGatekeeper(ctx, d, d.timeouts.PIN, func(ctx context.Context, g fpdaidl.IGatekeeper) (fpdaidl.PinResult, error) {
		return g.VerifyPin(ctx, user, challenge, pin)
	}))
}

// VerifyToken returns what a token says, or nil if it is not genuine.
func (d *Daemon) VerifyToken(ctx context.Context, user int32, token []byte) (*fpdaidl.TokenInfo, error) {
	return askGatekeeper(ctx, d, d.timeouts.Call, func(ctx context.Context, g fpdaidl.IGatekeeper) (*fpdaidl.TokenInfo, error) {
		return g.VerifyToken(ctx, user, token)
	})
}

// AuthorizeEnrollment returns a token for the challenge without a PIN, if the daemon allows that.
func (d *Daemon) AuthorizeEnrollment(ctx context.Context, user int32, challenge int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeouts.Call)
	defer cancel()
	found, err := d.registry.Check(ctx, fpdaidl.IEnrollmentAuthorityServiceName)
	if err != nil {
		return nil, unavailable("cannot look up fingerprintd's enrolment authority: %v", err)
	}
	defer found.Release()
	authority := fpdaidl.NewIEnrollmentAuthorityProxy(found)
	token, err := authority.Authorize(ctx, user, challenge)
	return token, gatekeeperError(authority, err)
}

func askGatekeeper[T any](ctx context.Context, d *Daemon, timeout time.Duration, ask func(context.Context, fpdaidl.IGatekeeper) (T, error)) (answer T, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	daemon, err := d.find(ctx)
	if err != nil {
		return answer, err
	}
	defer daemon.AsBinder().Release()
	gatekeeper, err := daemon.GetGatekeeper(ctx)
	if err == nil {
		defer gatekeeper.AsBinder().Release()
		answer, err = ask(ctx, gatekeeper)
	}
	return answer, gatekeeperError(daemon, err)
}

func gatekeeperError(daemon binder.Interface, err error) error {
	var exception *binder.Exception
	switch {
	case err == nil, errors.Is(err, binder.ErrIllegalArgument):
		return err
	case errors.As(err, &exception) && exception.ServiceCode == fpdaidl.IGatekeeperErrorStorage:
		return &codes.Error{Code: codes.UnableToProcess, Detail: exception.Message}
	case errors.As(err, &exception) && exception.ServiceCode == fpdaidl.IGatekeeperErrorHalUnavailable:
		return unavailable("%s", exception.Message)
	}
	return explain(daemon, err)
}

func verdict(r fpdaidl.PinResult, err error) (token []byte, _ error) {
	if err != nil {
		return nil, err
	}
	refusal := &codes.Error{Code: codes.WrongPIN, RetryAfter: time.Duration(r.RetryAfterMillis) * time.Millisecond}
	switch r.Outcome {
	case fpdaidl.PinOutcomeAccepted:
		return r.Token, nil
	case fpdaidl.PinOutcomeThrottled:
		refusal.Code = codes.PINThrottled
	case fpdaidl.PinOutcomeNotSet:
		refusal.Code = codes.NoPIN
	}
	return nil, refusal
}
