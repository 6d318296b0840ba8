package service

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// A method needs one permission of own, and for another user one of other as well. The letters
// are the permissions' places in this string.
const letters = "fbmrixdt"

type method struct {
	own, other string
	call       func(user int32) error
}

func errOf[T any](_ T, err error) error { return err }

func (r *rig) methods() map[string]method {
	ctx, fp, auth, cred := r.ctx, r.fp, r.auth, r.credentials
	to, asker := r.newApp().to, r.newAsker().to
	token := func() binder.Object { return binder.NewLocal("token", nil) }
	return map[string]method{
		"getStatus":               {"fbmri", "", func(int32) error { return errOf(fp.GetStatus(ctx)) }},
		"isHardwareDetected":      {"fb", "", func(int32) error { return errOf(fp.IsHardwareDetected(ctx)) }},
		"hasEnrolledFingerprints": {"fbm", "xi", func(u int32) error { return errOf(fp.HasEnrolledFingerprints(ctx, u)) }},
		"getEnrolledFingerprints": {"fbm", "xi", func(u int32) error { return errOf(fp.GetEnrolledFingerprints(ctx, u)) }},
		"getAuthenticatorId":      {"i", "", func(u int32) error { return errOf(fp.GetAuthenticatorID(ctx, u)) }},
		"authenticate":            {"fb", "xi", func(u int32) error { return errOf(fp.Authenticate(ctx, u, 0, 0, to)) }},
		"cancelAuthentication":    {"fb", "", func(int32) error { return fp.CancelAuthentication(ctx, to, 0) }},
		"detectFingerprint":       {"i", "", func(u int32) error { return errOf(fp.DetectFingerprint(ctx, u, to)) }},
		"cancelDetection":         {"i", "", func(int32) error { return fp.CancelDetection(ctx, to, 0) }},
		"generateChallenge":       {"m", "", func(int32) error { return fp.GenerateChallenge(ctx, to) }},
		"revokeChallenge":         {"m", "", func(int32) error { return fp.RevokeChallenge(ctx, 1) }},
		"enroll":                  {"m", "xi", func(u int32) error { return errOf(fp.Enroll(ctx, u, make([]byte, 69), to)) }},
		"enrollWithPin":           {"m", "xi", func(u int32) error { return errOf(fp.EnrollWithPin(ctx, u, nil, to)) }},
		"enrollTrusted":           {"t", "xi", func(u int32) error { return errOf(fp.EnrollTrusted(ctx, u, to)) }},
		"clearLockout":            {"i", "", func(u int32) error { return fp.ClearLockout(ctx, u) }},
		"cancelEnrollment":        {"mt", "", func(int32) error { return fp.CancelEnrollment(ctx, to, 0) }},
		"remove":                  {"m", "xi", func(u int32) error { return fp.Remove(ctx, u, 9, to) }},
		"removeAll":               {"i", "", func(u int32) error { return fp.RemoveAll(ctx, u, to) }},
		"rename":                  {"m", "xi", func(u int32) error { return fp.Rename(ctx, u, 9, "x") }},
		"getLockout":              {"i", "", func(u int32) error { return errOf(fp.GetLockout(ctx, u)) }},
		"resetLockout":            {"r", "xi", func(u int32) error { return errOf(fp.ResetLockout(ctx, u, nil)) }},
		"switchUser":              {"i", "", func(int32) error { return fp.SwitchUser(ctx, access.Anyone) }},
		"addSensorListener":       {"m", "", func(int32) error { return fp.AddSensorListener(ctx, wire.NewISensorListenerProxy(token())) }},
		"addLockoutResetCallback": {"i", "", func(int32) error {
			return fp.AddLockoutResetCallback(ctx, wire.NewILockoutResetCallbackProxy(token()))
		}},
		"dump": {"d", "", func(int32) error { return binder.Dump(ctx, fp.AsBinder(), io.Discard) }},

		"auth.canAuthenticate":       {"fbi", "i", func(u int32) error { return errOf(auth.CanAuthenticate(ctx, u, 0)) }},
		"auth.authenticate":          {"fbi", "i", func(u int32) error { return auth.Authenticate(ctx, u, nil, asker) }},
		"auth.cancelAuthentication":  {"fbi", "", func(int32) error { return auth.CancelAuthentication(ctx, asker) }},
		"auth.hasEnrolledBiometrics": {"i", "", func(u int32) error { return errOf(auth.HasEnrolledBiometrics(ctx, u)) }},
		"auth.getAuthenticatorIds":   {"", "i", func(u int32) error { return errOf(auth.GetAuthenticatorIDs(ctx, u)) }},
		"auth.registerDialog":        {"i", "", func(int32) error { return auth.RegisterDialog(ctx, wire.NewIBiometricDialogProxy(token())) }},
		"auth.addTokenListener":      {"i", "", func(int32) error { return auth.AddTokenListener(ctx, wire.NewIAuthTokenListenerProxy(token())) }},

		"credential.hasPin":      {"fbmri", "xi", func(u int32) error { return errOf(cred.HasPin(ctx, u)) }},
		"credential.setPin":      {"m", "xi", func(u int32) error { return errOf(cred.SetPin(ctx, u, nil, nil)) }},
		"credential.verifyPin":   {"mi", "xi", func(u int32) error { return errOf(cred.VerifyPin(ctx, u, 0, nil)) }},
		"credential.verifyToken": {"fbmri", "xi", func(u int32) error { return errOf(cred.VerifyToken(ctx, u, nil)) }},
	}
}

func TestEachMethodNeedsItsPermission(t *testing.T) {
	for _, held := range []string{"", "f", "b", "m", "r", "i", "x", "d", "t", "tx", "fx", "mx", "rx", "fmri"} {
		t.Run(held, func(t *testing.T) {
			only := []string{}
			for _, letter := range held {
				only = append(only, permissions[strings.IndexRune(letters, letter)])
			}
			r := newRig(t, setup{only: only})
			passes := func(anyOf string) bool { return anyOf == "" || strings.ContainsAny(held, anyOf) }
			for name, m := range r.methods() {
				for _, user := range []int32{wire.CallingUser, me, alice} {
					want := passes(m.own) && (user != alice || passes(m.other))
					if err := m.call(user); errors.Is(err, binder.ErrSecurity) == want {
						t.Errorf("%s for user %d: got %v, want allowed = %t", name, user, err, want)
					}
				}
			}
		})
	}
}

// A method that is added to an interface must be added to the table too.
func TestPermissionTableIsComplete(t *testing.T) {
	r := newRig(t, setup{})
	open := []string{"removeSensorListener", "removeLockoutResetCallback", "auth.unregisterDialog", "auth.removeTokenListener"}
	for prefix, file := range map[string]string{"": "fingerprint/IFingerprintService", "auth.": "biometrics/IAuthService", "credential.": "biometrics/ICredentialService"} {
		source, err := os.ReadFile("../../aidl/android/hardware/" + file + ".aidl")
		r.must(err)
		for _, match := range regexp.MustCompile(`(?m)^    [^*/\n]* (\w+)\(.*\);$`).FindAllSubmatch(source, -1) {
			name := fmt.Sprintf("%s%s", prefix, match[1])
			if i := slices.Index(open, name); i >= 0 {
				open = slices.Delete(open, i, i+1)
			} else if _, listed := r.methods()[name]; !listed {
				t.Errorf("%s has no permission test", name)
			}
		}
	}
	if len(open) > 0 {
		t.Errorf("%q were not found in the sources", open)
	}
}

func TestOnlyTheCurrentUsersAppsAreAdmitted(t *testing.T) {
	for mentions, s := range map[string]setup{
		"not the current user":    {before: func(r *rig) { r.must(access.NewSeat(r.data.CurrentUser(), nil, nil).Switch(bob)) }},
		"current-user is damaged": {before: func(r *rig) { r.must(os.WriteFile(r.data.CurrentUser(), nil, 0o600)) }},
		"blocked":                 {settings: func(s *settings.Settings) { s.Apps.BlockedUIDs = []uint32{uint32(me)} }},
	} {
		s.only = []string{"USE_FINGERPRINT"}
		r := newRig(t, s)
		r.wantErr(errOf(r.client.Authenticate(r.ctx, fingerprint.AuthOptions{})), binder.ErrSecurity, mentions)
		r.wantErr(errOf(r.client.List(r.ctx)), binder.ErrSecurity, mentions)

		s.only = []string{"MANAGE_FINGERPRINT"}
		r = newRig(t, s)
		r.wantErr(errOf(r.client.Enroll(r.ctx, []byte(pin), nil)), binder.ErrSecurity, mentions)
		r.must(errOf(r.client.List(r.ctx)))
	}
}

func TestSensorCanBeKeptForTheSystem(t *testing.T) {
	off := func(s *settings.Settings) { s.Apps.Enabled = false }
	r := newRig(t, setup{settings: off, only: []string{"USE_FINGERPRINT"}})
	r.wantErr(errOf(r.client.Authenticate(r.ctx, fingerprint.AuthOptions{})), codes.HardwareUnavailable, "switched off")
	newRig(t, setup{settings: off}).listening(me)
}
