package stacktest

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/servicemanager"
)

func enrollTrusted(s *Stack, user *fingerprint.Manager, finger string) (p fingerprint.Print) {
	s.t.Helper()
	s.Must(s.Touching(s.Ctx, finger, 5, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		p, err = user.EnrollTrusted(ctx, onEvent)
		return err
	}))
	return p
}

// provenID matches the finger, and returns the secure user id of its token, which must be genuine.
func provenID(s *Stack, user *fingerprint.Manager, finger string) int64 {
	s.t.Helper()
	var match fingerprint.Match
	s.Must(s.Touching(s.Ctx, finger, 1, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		match, err = user.Authenticate(ctx, fingerprint.AuthOptions{Attempts: 1, OperationID: 7, OnEvent: onEvent})
		return err
	}))
	info, err := user.VerifyToken(s.Ctx, match.Token)
	s.Must(err)
	return info.SecureUserID
}

func TestTrustedEnrolmentIsOffByDefault(t *testing.T) {
	s := Start(t, Options{})
	if s.Ready().TrustedEnroll {
		t.Error("the status says that it is on")
	}
	if _, err := s.Fingers.EnrollTrusted(s.Ctx, nil); !errors.Is(err, codes.UnableToProcess) || !strings.Contains(err.Error(), "--trusted-enroll") {
		t.Errorf("EnrollTrusted: %v", err)
	}
	if _, err := s.Registry.Check(s.Ctx, fpdaidl.IEnrollmentAuthorityServiceName); !errors.Is(err, servicemanager.ErrNotFound) {
		t.Errorf("looking up the authority: %v", err)
	}
}

func TestFirstPINKeepsTrustedPrints(t *testing.T) {
	s := Start(t, Options{Flags: []string{"--trusted-enroll"}})
	enrollTrusted(s, s.Fingers, "thumb")
	if has, err := s.Fingers.HasPIN(s.Ctx); has || err != nil {
		t.Fatalf("HasPIN gave %t, %v", has, err)
	}
	id := provenID(s, s.Fingers, "thumb")
	s.Enroll(s.Fingers, "index")
	enrollTrusted(s, s.Fingers, "middle")
	for _, finger := range []string{"thumb", "index", "middle"} {
		if got := provenID(s, s.Fingers, finger); got != id {
			t.Errorf("%s proves the user %d, not %d", finger, got, id)
		}
	}
}

func TestEnrolmentTokenProvesNothing(t *testing.T) {
	s := Start(t, Options{Flags: []string{"--trusted-enroll"}})
	authority, err := s.Registry.Wait(s.Ctx, fpdaidl.IEnrollmentAuthorityServiceName)
	s.Must(err)
	defer authority.Release()
	challenge, err := s.Fingers.Challenge(s.Ctx)
	s.Must(err)
	token, err := fpdaidl.NewIEnrollmentAuthorityProxy(authority).Authorize(s.Ctx, 7, challenge)
	s.Must(err)

	owner, other := s.Fingers.ForUser(7), s.Fingers.ForUser(8)
	if info, err := owner.VerifyToken(s.Ctx, token); !errors.Is(err, fingerprint.ErrBadToken) {
		t.Errorf("VerifyToken gave %+v, %v", info, err)
	}
	if _, err := other.EnrollWithToken(s.Ctx, token, nil); !errors.Is(err, codes.UnableToProcess) {
		t.Errorf("enrolling for another user: %v", err)
	}
	s.Must(s.Touching(s.Ctx, "thumb", 5, func(ctx context.Context, onEvent func(fingerprint.Event)) error {
		_, err := owner.EnrollWithToken(ctx, token, onEvent)
		return err
	}))
}

func TestLockoutEndsWithoutAPINOnlyForAUserWhoHasNone(t *testing.T) {
	s := Start(t, Options{Flags: []string{"--trusted-enroll"}})
	thumb := enrollTrusted(s, s.Fingers, "thumb")
	lockOut := func() {
		for range 4 {
			s.Refuses(s.Fingers, "toe", codes.NoMatch)
		}
		s.Refuses(s.Fingers, "toe", codes.Lockout)
	}
	reset := func() int {
		return s.Kit.Exec(Build(t), bindertest.Args("reset-lockout", "--no-pin"), bindertest.NoWait()).Wait()
	}

	lockOut()
	enrollTrusted(s, s.Fingers, "index")
	s.Refuses(s.Fingers, "index", codes.Lockout)
	if status := reset(); status != 0 {
		t.Fatalf("without a PIN the exit status is %d", status)
	}
	s.Accepts(s.Fingers, "thumb", thumb.ID)

	s.Must(s.Fingers.SetPIN(s.Ctx, nil, []byte(PIN)))
	lockOut()
	if status := reset(); status != 1 {
		t.Errorf("with a PIN the exit status is %d", status)
	}
	s.Refuses(s.Fingers, "thumb", codes.Lockout)
}
