package fingerprint

import (
	"cmp"
	"context"
	"time"

	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
	"github.com/gobinder/gobinder/internal/wait"
)

// Lockout is how a user stands with failed attempts.
type Lockout struct {
	// Failures counts those since the last match or PIN.
	Failures int
	// Remaining is what is left of a timed lockout.
	Remaining time.Duration
	// Permanent says that only the PIN ends the lockout.
	Permanent bool
	// Problem names the count's file if that cannot be read. The lockout is then permanent.
	Problem string
}

// Locked reports whether the user's fingers are refused.
func (l Lockout) Locked() bool { return l.Permanent || l.Remaining > 0 }

// Lockout returns how the user stands.
func (m *Manager) Lockout(ctx context.Context) (Lockout, error) {
	var s wire.LockoutState
	err := m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) (err error) {
		s, err = service.GetLockout(ctx, m.user.ID)
		return err
	})
	return Lockout{
		Failures: int(s.Failures), Remaining: wire.Duration(s.RemainingMillis),
		Permanent: s.Mode == wire.LockoutStateModePermanent, Problem: s.Problem,
	}, err
}

// ResetLockout checks the user's PIN and forgets their failed attempts.
func (m *Manager) ResetLockout(ctx context.Context, pin []byte) error {
	return m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) error {
		result, err := service.ResetLockout(ctx, m.user.ID, pin)
		return cmp.Or(err, result.Failure.Err())
	})
}

// ClearLockout forgets the failed attempts of a user who has no PIN, and refuses any other. It
// needs the permission USE_BIOMETRIC_INTERNAL.
func (m *Manager) ClearLockout(ctx context.Context) error {
	return m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) error {
		return service.ClearLockout(ctx, m.user.ID)
	})
}

// AwaitUnlock returns once the user is not locked out.
func (m *Manager) AwaitUnlock(ctx context.Context) error {
	lifted := make(lockoutCallback, 1)
	callback := wire.NewILockoutResetCallbackStub(lifted)
	return m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) error {
		defer client.Tidy(func(ctx context.Context) error { return service.RemoveLockoutResetCallback(ctx, callback) })
		if err := service.AddLockoutResetCallback(ctx, callback); err != nil {
			return err
		}
		for {
			if s, err := service.GetLockout(ctx, m.user.ID); err != nil || s.Mode == wire.LockoutStateModeNone {
				return err
			}
			if err := wait.For(ctx, lifted); err != nil {
				return err
			}
		}
	})
}

type lockoutCallback chan struct{}

func (c lockoutCallback) OnLockoutReset(context.Context, int32) error {
	wait.Wake(c)
	return nil
}
