package haltest

import (
	"math"
	"slices"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
)

// pinToken returns the active group's token for a new challenge.
func (s *session) pinToken() (token []byte, challenge int64) {
	s.Helper()
	if !call(s, halwire.HasPIN, s.group) {
		call(s, halwire.SetPIN, halwire.PINChange{User: s.group, New: pin})
	}
	challenge = call(s, halwire.PreEnroll, halwire.None{})
	result := call(s, halwire.VerifyPIN, halwire.PINAttempt{User: s.group, Challenge: challenge, PIN: pin})
	if result.Outcome != halwire.PINAccepted {
		s.Fatalf("the right PIN gave %+v", result)
	}
	return result.Token, challenge
}

func (s *session) startEnroll(token []byte, timeout time.Duration) {
	s.Helper()
	call(s, halwire.Enroll, halwire.EnrollRequest{ID: s.nextRequest(), Group: s.group, Token: token, Timeout: timeout})
}

func (s *session) startAuthenticate(operationID int64) {
	s.Helper()
	call(s, halwire.Authenticate, halwire.AuthenticateRequest{ID: s.nextRequest(), Group: s.group, OperationID: operationID})
}

func (s *session) startRemove(finger int32) {
	s.Helper()
	call(s, halwire.Remove, halwire.RemoveRequest{ID: s.nextRequest(), Group: s.group, Finger: finger})
}

func (s *session) enroll(finger Finger) (id int32) {
	s.Helper()
	token, _ := s.pinToken()
	s.startEnroll(token, 0)
	return s.completeEnroll(finger)
}

// completeEnroll touches until the count, which must fall with each good touch, reaches 0.
func (s *session) completeEnroll(finger Finger) (id int32) {
	s.Helper()
	for remaining := int32(math.MaxInt32); remaining > 0; {
		s.touchWell(finger)
		m := s.expect(halwire.KindEnrolling)
		if m.Remaining >= remaining || m.Remaining >= s.sensor.EnrollTouches || m.Remaining < 0 || m.Finger == 0 {
			s.Fatalf("an enrolment of %d touches reported %+v after %d remaining", s.sensor.EnrollTouches, m, remaining)
		}
		id, remaining = m.Finger, m.Remaining
	}
	return id
}

// expectVerdict presents a finger, which must be recognised as want, or not at all if that is 0.
func (s *session) expectVerdict(finger Finger, want int32) (token []byte) {
	s.Helper()
	s.touchWell(finger)
	m := s.expect(halwire.KindAuthenticated)
	if m.Finger != want || (len(m.Token) == 0) != (want == 0) {
		s.Fatalf("the verdict was finger %d with a token of %d bytes, want finger %d", m.Finger, len(m.Token), want)
	}
	return m.Token
}

func (s *session) enumerate() []int32 {
	s.Helper()
	call(s, halwire.Enumerate, s.nextRequest())
	return s.countdown(halwire.KindEnumerating)
}

func (s *session) remove(finger int32) []int32 {
	s.Helper()
	s.startRemove(finger)
	return s.countdown(halwire.KindRemoved)
}

// countdown returns the fingers that a run of messages names.
func (s *session) countdown(kind halwire.Kind) (fingers []int32) {
	s.Helper()
	m := s.expect(kind)
	for fingers = append(fingers, m.Finger); m.Remaining > 0; fingers = append(fingers, m.Finger) {
		before := m.Remaining
		if m = s.expect(kind); m.Remaining != before-1 {
			s.Fatalf("%d remaining came after %d", m.Remaining, before)
		}
	}
	return fingers
}

// expectFingers compares a countdown with the fingers wanted, or the lone 0 that means none.
func (s *session) expectFingers(what string, got []int32, want ...int32) {
	s.Helper()
	if len(want) == 0 {
		want = []int32{0}
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		s.Fatalf("%s reported the fingers %v, want %v", what, got, want)
	}
}
