package haltest

// The checks that need no finger.

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/token"
)

func opensWithOrWithoutListener(s *session) {
	withListener := s.sensor
	s.start(nil)
	call(s, halwire.Cancel, s.nextRequest()) // a message for nobody
	call(s, halwire.Ping, halwire.None{})
	for _, sensor := range []halwire.SensorInfo{withListener, s.sensor} {
		if sensor.DeviceID == 0 || sensor.Name == "" || sensor.EnrollTouches < 1 {
			s.Errorf("the sensor needs a device id, a name and a number of touches, but has %+v", sensor)
		}
	}
	s.restart()
}

func challengesDiffer(s *session) {
	seen := map[int64]bool{0: true}
	for range 10 {
		challenge := call(s, halwire.PreEnroll, halwire.None{})
		if seen[challenge] {
			s.Fatalf("the challenge %d is 0 or a repeat", challenge)
		}
		seen[challenge] = true
	}
}

func garbageTokenIsAcceptedThenFails(s *session) {
	for _, fill := range []byte{0, 0xa5} {
		s.startEnroll(bytes.Repeat([]byte{fill}, token.Size), time.Minute)
		s.expectError(vendorhal.ErrUnableToProcess)
	}
}

func postEnrollNeedsNoChallenge(s *session) {
	call(s, halwire.PostEnroll, 0)
	call(s, halwire.PostEnroll, 12345)
}

func emptyGroupHasAuthenticatorID(s *session) {
	if call(s, halwire.AuthenticatorID, halwire.None{}) == 0 {
		s.Error("the authenticator id is 0")
	}
}

func emptyGroupEnumeratesOnce(s *session) { s.expectFingers("enumerate", s.enumerate()) }

func removingNothingSucceeds(s *session, finger int32) { s.expectFingers("remove", s.remove(finger)) }

func groupsSwitchBackAndForth(s *session) {
	first := call(s, halwire.AuthenticatorID, halwire.None{})
	s.setGroup(secondGroup)
	second := call(s, halwire.AuthenticatorID, halwire.None{})
	s.setGroup(firstGroup)
	if again := call(s, halwire.AuthenticatorID, halwire.None{}); again != first || second == first {
		s.Errorf("the authenticator ids were %d, %d for another group, then %d", first, second, again)
	}
}

func badFolderIsRefused(s *session) {
	// A file in the way makes a folder unwritable even for root.
	if err := os.WriteFile(filepath.Join(s.dataDir, "templates", "file"), nil, 0o600); err != nil {
		s.Fatal(err)
	}
	for _, path := range []string{"", "file", "file/below", "../outside", s.TempDir()} {
		_, err := halhost.Call(s.hal, halwire.SetActiveGroup, halwire.Group{ID: secondGroup, Path: path})
		if !errors.As(err, new(*halwire.Refusal)) {
			s.Errorf("the folder %q gave %v, want a refusal", path, err)
		}
	}
}

func cancelWhileIdleIsAnswered(s *session) {
	s.nextRequest()
	s.cancel()
}

func cancelAfterAnyRequestIsAnswered(s *session) {
	token, _ := s.pinToken()
	s.startEnroll(token, time.Minute)
	s.cancel()
	s.startAuthenticate(0)
	s.cancel()
	for _, finger := range []int32{5, 0} {
		s.startRemove(finger)
		call(s, halwire.Cancel, s.request)
		s.expect(halwire.KindRemoved)
		s.expectError(vendorhal.ErrCanceled)
	}
}

func untouchedEnrolmentTimesOut(s *session) {
	token, _ := s.pinToken()
	s.startEnroll(token, 50*time.Millisecond)
	s.expectError(vendorhal.ErrTimeout)
}
