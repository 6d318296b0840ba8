package vendorhal

import (
	"errors"
	"fmt"
	"path/filepath"
	"syscall"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal/internal/gatekeeper"
	"github.com/gobinder/gobinder/vendorhal/internal/token"
)

func (d *device) HasPIN(user int32, has *bool) (err error) {
	*has, err = d.gatekeeper.HasPIN(user)
	return halwire.Refuse(err)
}

func (d *device) SetPIN(args halwire.PINChange, result *halwire.PINResult) error {
	defer clear(args.Current)
	defer clear(args.New)
	verdict, err := d.gatekeeper.Set(args.User, args.Current, args.New)
	if errors.Is(err, gatekeeper.ErrBadLength) {
		return halwire.Refusef(syscall.ERANGE, "%v", err)
	}
	*result = halwire.PINResult{Outcome: verdict.Outcome, RetryAfter: verdict.RetryAfter}
	return halwire.Refuse(err)
}

func (d *device) VerifyPIN(args halwire.PINAttempt, result *halwire.PINResult) error {
	defer clear(args.PIN)
	key, err := d.tokenKey()
	if err != nil {
		return halwire.Refuse(err)
	}
	verdict, err := d.gatekeeper.Verify(args.User, args.PIN)
	*result = halwire.PINResult{Outcome: verdict.Outcome, RetryAfter: verdict.RetryAfter}
	if verdict.Outcome == halwire.PINAccepted {
		result.Token = key.Sign(token.Token{
			Challenge:    args.Challenge,
			SecureUserID: verdict.SecureUserID,
			Type:         token.Password,
			SinceBoot:    token.SinceBoot(),
		})
	}
	return halwire.Refuse(err)
}

// AuthorizeEnroll takes fingerprintd's word that the administrator has allowed it.
func (d *device) AuthorizeEnroll(args halwire.EnrollGrant, signed *[]byte) error {
	key, err := d.tokenKey()
	if err != nil {
		return halwire.Refuse(err)
	}
	secureUserID, err := d.gatekeeper.Admit(args.User)
	if err != nil {
		return halwire.Refuse(err)
	}
	*signed = key.Sign(token.Token{
		Challenge:    args.Challenge,
		SecureUserID: secureUserID,
		Type:         token.Enrollment,
		SinceBoot:    token.SinceBoot(),
	})
	return nil
}

func (d *device) VerifyToken(args halwire.TokenCheck, info *halwire.TokenInfo) error {
	t, err := d.checkToken(args.User, args.Token)
	if errors.Is(err, token.ErrInvalid) || t.Type == token.Enrollment {
		return nil
	}
	if err != nil {
		return halwire.Refuse(err)
	}
	*info = halwire.TokenInfo{
		Valid:           true,
		Challenge:       t.Challenge,
		SecureUserID:    t.SecureUserID,
		AuthenticatorID: t.AuthenticatorID,
		Type:            int32(t.Type),
		Age:             token.SinceBoot() - t.SinceBoot,
	}
	return nil
}

// checkToken returns token.ErrInvalid unless this HAL signed the token for this user.
func (d *device) checkToken(user int32, signed []byte) (token.Token, error) {
	key, err := d.tokenKey()
	if err != nil {
		return token.Token{}, err
	}
	t, err := key.Verify(signed)
	if err != nil {
		return token.Token{}, err
	}
	secureUserID, err := d.gatekeeper.SecureUserID(user)
	if err != nil {
		return token.Token{}, err
	}
	if t.SecureUserID != secureUserID {
		return token.Token{}, fmt.Errorf("%w for user %d", token.ErrInvalid, user)
	}
	return t, nil
}

func (d *device) tokenKey() (token.Key, error) {
	d.keyMu.Lock()
	defer d.keyMu.Unlock()
	var err error
	if d.key == nil {
		d.key, err = token.LoadKey(filepath.Join(d.dir, "token-key"), token.BootID(), d.log)
	}
	return d.key, err
}
