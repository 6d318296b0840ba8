package fingerprint

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// ErrBadToken says that a token was not signed for this user since the machine started.
var ErrBadToken = errors.New("the token is not genuine")

func (m *Manager) callCredentials(ctx context.Context, f func(context.Context, wire.ICredentialService) error) error {
	return m.client.Call(ctx, wire.ICredentialServiceServiceName, m.user, func(ctx context.Context, service binder.Object) error {
		return f(ctx, wire.NewICredentialServiceProxy(service))
	})
}

// HasPIN reports whether the user has a PIN. A damaged record is an error, never false.
func (m *Manager) HasPIN(ctx context.Context) (has bool, err error) {
	err = m.callCredentials(ctx, func(ctx context.Context, service wire.ICredentialService) (err error) {
		has, err = service.HasPin(ctx, m.user.ID)
		return err
	})
	return has, err
}

// SetPIN gives the user a PIN of 4 to 128 bytes. If they have one already, current must be it.
//
// Wherever a PIN is checked, it can fail with [codes.WrongPIN], [codes.PINThrottled] or [codes.NoPIN].
func (m *Manager) SetPIN(ctx context.Context, current, pin []byte) error {
	return m.callCredentials(ctx, func(ctx context.Context, service wire.ICredentialService) error {
		result, err := service.SetPin(ctx, m.user.ID, current, pin)
		return cmp.Or(err, result.Failure.Err())
	})
}

// VerifyPIN checks the user's PIN. The right one ends a lockout, and earns a token that carries
// the challenge, which may be 0.
func (m *Manager) VerifyPIN(ctx context.Context, pin []byte, challenge int64) (token []byte, err error) {
	err = m.callCredentials(ctx, func(ctx context.Context, service wire.ICredentialService) error {
		result, err := service.VerifyPin(ctx, m.user.ID, challenge, pin)
		token = result.Token
		return cmp.Or(err, result.Failure.Err())
	})
	return token, err
}

// TokenInfo is what a genuine token says.
type TokenInfo struct {
	// Challenge is the operation id or challenge that the token was made for.
	Challenge int64
	// SecureUserID is the random id that the user was given with their first PIN.
	SecureUserID int64
	// AuthenticatorID is the user's authenticator id at the time of a match.
	AuthenticatorID int64
	// ByFingerprint is false if the PIN earned the token.
	ByFingerprint bool
	Age           time.Duration
}

// VerifyToken has the HAL check a token's signature, and fails with [ErrBadToken] if it is wrong.
// Whether the challenge and the age will do is for the caller to judge.
func (m *Manager) VerifyToken(ctx context.Context, token []byte) (TokenInfo, error) {
	var t *wire.AuthToken
	err := m.callCredentials(ctx, func(ctx context.Context, service wire.ICredentialService) (err error) {
		t, err = service.VerifyToken(ctx, m.user.ID, token)
		return err
	})
	if err != nil || t == nil {
		return TokenInfo{}, cmp.Or(err, ErrBadToken)
	}
	return TokenInfo{
		Challenge: t.Challenge, SecureUserID: t.SecureUserID, AuthenticatorID: t.AuthenticatorID,
		ByFingerprint: t.ByFingerprint, Age: wire.Duration(t.AgeMillis),
	}, nil
}
