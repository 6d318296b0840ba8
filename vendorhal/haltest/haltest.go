// Package haltest is the conformance test for fingerprint HALs. It runs the HAL as fingerprintd
// does, in a process of its own, and covers what Android's VTS checks of a 2.1 HAL as well as
// enrolment, matching and tokens.
//
// The test binary can be the HAL:
//
//	func TestMain(m *testing.M) {
//		if vendorhal.Launched() {
//			vendorhal.Serve(module)
//		}
//		os.Exit(m.Run())
//	}
//
//	func TestConformance(t *testing.T) { haltest.Run(t, haltest.Config{}) }
package haltest

import (
	"testing"
)

// Config says which HAL to test, and how to touch it.
type Config struct {
	// Path is the HAL's executable. By default it is the test binary.
	Path string
	// Env is added to the HAL's environment, which has little of the test's.
	Env []string
	// Touch, if set, makes Run test the hardware sensor. It is called while the sensor listens,
	// and puts a finger on it, by a rig or by asking a person. Without it, Run asks for the
	// virtual sensor and presents labels or synthetic prints.
	Touch func(t *testing.T, finger Finger)
}

// A Finger is one of the things that the test puts on the sensor.
type Finger int

// The test needs two different fingers, and a touch that is too poor to judge.
const (
	FirstFinger Finger = iota + 1
	SecondFinger
	PoorTouch
)

// Run checks a HAL, in subtests that each start it afresh on an empty data folder.
func Run(t *testing.T, config Config) {
	t.Helper()
	for _, check := range []struct {
		name string
		run  func(*session)
	}{
		{"OpensWithOrWithoutListener", opensWithOrWithoutListener},
		{"ChallengesDiffer", challengesDiffer},
		{"GarbageTokenIsAcceptedThenFails", garbageTokenIsAcceptedThenFails},
		{"PostEnrollNeedsNoChallenge", postEnrollNeedsNoChallenge},
		{"EmptyGroupHasAuthenticatorID", emptyGroupHasAuthenticatorID},
		{"EmptyGroupEnumeratesOnce", emptyGroupEnumeratesOnce},
		{"RemovingAbsentFingerSucceeds", func(s *session) { removingNothingSucceeds(s, 5) }},
		{"RemovingAllOfEmptyGroupSucceeds", func(s *session) { removingNothingSucceeds(s, 0) }},
		{"GroupsSwitchBackAndForth", groupsSwitchBackAndForth},
		{"BadFolderIsRefused", badFolderIsRefused},
		{"CancelWhileIdleIsAnswered", cancelWhileIdleIsAnswered},
		{"CancelAfterAnyRequestIsAnswered", cancelAfterAnyRequestIsAnswered},
		{"EnrolmentSurvivesRestart", enrolmentSurvivesRestart},
		{"EnrolmentNeedsLiveToken", enrolmentNeedsLiveToken},
		{"UntouchedEnrolmentTimesOut", untouchedEnrolmentTimesOut},
		{"MatchCarriesToken", matchCarriesToken},
		{"PoorTouchGivesNoVerdict", poorTouchGivesNoVerdict},
		{"GroupsAreKeptApart", groupsAreKeptApart},
		{"TouchWhileIdleIsDiscarded", touchWhileIdleIsDiscarded},
	} {
		t.Run(check.name, func(t *testing.T) {
			s := newSession(t, config)
			check.run(s)
			s.expectSilence()
		})
	}
}
