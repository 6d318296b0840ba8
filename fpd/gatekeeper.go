package fpd

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
)

// gatekeeper implements IGatekeeper.
type gatekeeper struct{ keeper *keeper }

func (g gatekeeper) HasPin(ctx context.Context, userID int32) (bool, error) {
	return ask(ctx, g.keeper, halwire.HasPIN, userID)
}

func (g gatekeeper) SetPin(ctx context.Context, userID int32, currentPin, newPin []byte) (fpdaidl.PinResult, error) {
	return pinResult(ask(ctx, g.keeper, halwire.SetPIN, halwire.PINChange{User: userID, Current: currentPin, New: newPin}))
}

func (g gatekeeper) VerifyPin(ctx context.Context, userID int32, challenge int64, pin []byte) (fpdaidl.PinResult, error) {
	return pinResult(ask(ctx, g.keeper, halwire.VerifyPIN, halwire.PINAttempt{User: userID, Challenge: challenge, PIN: pin}))
}

func (g gatekeeper) VerifyToken(ctx context.Context, userID int32, token []byte) (*fpdaidl.TokenInfo, error) {
	info, err := ask(ctx, g.keeper, halwire.VerifyToken, halwire.TokenCheck{User: userID, Token: token})
	if !info.Valid {
		return nil, err
	}
	return &fpdaidl.TokenInfo{
		Challenge:         info.Challenge,
		SecureUserID:      info.SecureUserID,
		AuthenticatorID:   info.AuthenticatorID,
		AuthenticatorType: info.Type,
		AgeMillis:         info.Age.Milliseconds(),
	}, nil
}

// enrollmentAuthority implements IEnrollmentAuthority.
type enrollmentAuthority struct{ keeper *keeper }

func (a enrollmentAuthority) Authorize(ctx context.Context, userID int32, challenge int64) ([]byte, error) {
	return ask(ctx, a.keeper, halwire.AuthorizeEnroll, halwire.EnrollGrant{User: userID, Challenge: challenge})
}

func pinResult(r halwire.PINResult, err error) (fpdaidl.PinResult, error) {
	// Rounded up, so that a caller who waits this long is never early.
	wait := (r.RetryAfter + time.Millisecond - 1).Milliseconds()
	return fpdaidl.PinResult{Outcome: fpdaidl.PinOutcome(r.Outcome), RetryAfterMillis: wait, Token: r.Token}, err
}

// ask reaches the HAL whether or not its sensor is open.
func ask[Args, Result any](ctx context.Context, k *keeper, method halwire.Method[Args, Result], args Args) (result Result, err error) {
	hal, err := k.demand(ctx)
	if err == nil {
		result, err = halhost.Call(hal, method, args)
	}
	switch {
	case err == nil:
		return result, nil
	case !errors.As(err, new(*halwire.Refusal)):
		return result, binder.ServiceErrorf(fpdaidl.IGatekeeperErrorHalUnavailable, "%v", err)
	case errors.Is(err, syscall.ERANGE):
		return result, binder.Errorf(binder.ErrIllegalArgument, "%v", err)
	}
	return result, binder.ServiceErrorf(fpdaidl.IGatekeeperErrorStorage, "%v", err)
}
