package haltest

// The checks that present fingers.

import (
	"slices"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/token"
)

func enrolmentSurvivesRestart(s *session) {
	before := call(s, halwire.AuthenticatorID, halwire.None{})
	id := s.enroll(FirstFinger)
	after := call(s, halwire.AuthenticatorID, halwire.None{})
	if after == before || after == 0 {
		s.Errorf("an enrolment took the authenticator id from %d to %d", before, after)
	}

	s.restart()
	s.expectFingers("enumerate", s.enumerate(), id)
	s.startAuthenticate(0)
	s.expectVerdict(FirstFinger, id)

	s.expectFingers("remove", s.remove(id), id)
	if got := call(s, halwire.AuthenticatorID, halwire.None{}); got != after {
		s.Errorf("a restart and a removal took the authenticator id from %d to %d", after, got)
	}
	s.startAuthenticate(0)
	s.expectVerdict(FirstFinger, 0)
	s.cancel()
}

func enrolmentNeedsLiveToken(s *session) {
	genuine, challenge := s.pinToken()
	forged := slices.Clone(genuine)
	forged[len(forged)-1] ^= 1
	s.startEnroll(forged, 0)
	s.expectError(vendorhal.ErrUnableToProcess)

	s.startEnroll(genuine, 0)
	s.cancel()
	s.startEnroll(genuine, 0)
	first := s.completeEnroll(FirstFinger)
	s.startEnroll(genuine, 0)
	second := s.completeEnroll(SecondFinger)

	// A finger must not be able to add another, even by answering the right challenge.
	s.startAuthenticate(challenge)
	s.startEnroll(s.expectVerdict(SecondFinger, second), 0)
	s.expectError(vendorhal.ErrUnableToProcess)

	call(s, halwire.PostEnroll, challenge)
	s.startEnroll(genuine, 0)
	s.expectError(vendorhal.ErrUnableToProcess)

	s.expectFingers("enumerate", s.enumerate(), first, second)
	s.expectFingers("remove", s.remove(0), first, second)
}

func matchCarriesToken(s *session) {
	const operationID = 0x0102030405060708
	id := s.enroll(FirstFinger)
	s.startAuthenticate(operationID)
	s.expectVerdict(SecondFinger, 0)
	signed := s.expectVerdict(FirstFinger, id)

	got := call(s, halwire.VerifyToken, halwire.TokenCheck{User: s.group, Token: signed})
	authenticatorID := call(s, halwire.AuthenticatorID, halwire.None{})
	if !got.Valid || got.Type != int32(token.Fingerprint) || got.Challenge != operationID || got.AuthenticatorID != authenticatorID {
		s.Errorf("the token says %+v, want a fingerprint token with challenge %d and authenticator id %d",
			got, operationID, authenticatorID)
	}
}

func poorTouchGivesNoVerdict(s *session) {
	touchPoorly := func() {
		s.touch(PoorTouch)
		if s.expect(halwire.KindAcquired).Code == 0 {
			s.Fatal("a poor touch was called good")
		}
	}
	signed, _ := s.pinToken()
	s.startEnroll(signed, 0)
	touchPoorly()
	id := s.completeEnroll(FirstFinger)
	s.startAuthenticate(0)
	touchPoorly()
	s.expectVerdict(FirstFinger, id)
}

func groupsAreKeptApart(s *session) {
	id := s.enroll(FirstFinger)
	signed, _ := s.pinToken()

	s.setGroup(secondGroup)
	s.pinToken()
	s.startEnroll(signed, 0)
	s.expectError(vendorhal.ErrUnableToProcess)
	s.expectFingers("the other group's enumerate", s.enumerate())
	s.startAuthenticate(0)
	s.expectVerdict(FirstFinger, 0)
	s.cancel()
	s.expectFingers("the other group's remove", s.remove(id))
	s.expectFingers("the other group's remove-all", s.remove(0))

	s.setGroup(firstGroup)
	s.expectFingers("enumerate", s.enumerate(), id)
}

func touchWhileIdleIsDiscarded(s *session) {
	if s.config.Touch != nil {
		s.Log("only a virtual sensor can be touched while idle")
		return
	}
	id := s.enroll(FirstFinger)
	if call(s, halwire.Present, s.virtualTouch(FirstFinger)) {
		s.Error("a touch was read with no request running")
	}
	s.startAuthenticate(0)
	s.expectVerdict(SecondFinger, 0)
	s.expectVerdict(FirstFinger, id)
}
