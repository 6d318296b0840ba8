package service

import (
	"context"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// credentialService passes PINs to the HAL, which alone can check them. It never holds the key.
type credentialService struct{ *Service }

func (s credentialService) HasPin(ctx context.Context, userID int32) (bool, error) {
	user, err := access.Inspect.User(ctx, userID)
	if err != nil {
		return false, err
	}
	has, err := s.daemon.HasPIN(ctx, user)
	return has, raise(err)
}

func (s credentialService) SetPin(ctx context.Context, userID int32, current, next []byte) (wire.CredentialResult, error) {
	defer clear(current)
	defer clear(next)
	user, err := access.Manage.User(ctx, userID)
	if err == nil {
		err = s.daemon.SetPIN(ctx, user, current, next)
	}
	if err == nil && len(current) > 0 {
		s.forgetFailures(user)
	}
	return credentialResult(nil, err)
}

func (s credentialService) VerifyPin(ctx context.Context, userID int32, challenge int64, pin []byte) (wire.CredentialResult, error) {
	defer clear(pin)
	user, err := access.CheckPIN.User(ctx, userID)
	if err != nil {
		return wire.CredentialResult{}, err
	}
	return credentialResult(s.verifyPIN(ctx, user, challenge, pin))
}

func (s credentialService) VerifyToken(ctx context.Context, userID int32, token []byte) (*wire.AuthToken, error) {
	user, err := access.Inspect.User(ctx, userID)
	if err != nil {
		return nil, err
	}
	info, err := s.daemon.VerifyToken(ctx, user, token)
	if info == nil {
		return nil, raise(err)
	}
	return &wire.AuthToken{
		Challenge: info.Challenge, SecureUserID: info.SecureUserID, AuthenticatorID: info.AuthenticatorID,
		ByFingerprint: info.AuthenticatorType == fpdaidl.TokenInfoTypeFingerprint, AgeMillis: info.AgeMillis,
	}, nil
}
