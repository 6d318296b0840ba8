package stacktest

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// Two users besides the one that runs the tests.
const (
	// guesser is one failure short of a timed lockout.
	guesser = 70001
	// barred is locked out until the PIN is entered.
	barred = 70002
)

// A seed is a data folder that saves each test from enrolling.
type seed struct {
	folder string
	// thumb and index are the prints of the user that runs the tests.
	thumb, index fingerprint.Print
}

// newSeed also keeps a bindertest context open until t ends, so the check for leaks comes then,
// when all the subtests have finished.
func newSeed(t *testing.T) seed {
	s := Start(t, Options{Config: "timeouts.lockout = '1ms'"})
	sown := seed{folder: s.DataDir, thumb: s.Enroll(s.Fingers, "thumb"), index: s.Enroll(s.Fingers, "index")}
	s.Enroll(s.Fingers.ForUser(guesser), "guesser")
	s.guess(s.Fingers.ForUser(guesser), 4)
	s.Enroll(s.Fingers.ForUser(barred), "barred")
	s.guess(s.Fingers.ForUser(barred), 20)
	s.Up.Stop()
	return sown
}

func (sown seed) both() []fingerprint.Print { return []fingerprint.Print{sown.thumb, sown.index} }

// runOverlapped runs more subtests at once than there may be cores, since much of each is a wait
// for a timeout.
func runOverlapped(t *testing.T, tests map[string]func(*testing.T)) {
	var running errgroup.Group
	running.SetLimit(4)
	for _, name := range slices.Sorted(maps.Keys(tests)) {
		running.Go(func() error {
			t.Run(name, tests[name])
			return nil
		})
	}
	_ = running.Wait()
}

// guess fails that many times, sitting out each timed lockout.
func (s *Stack) guess(user *fingerprint.Manager, times int) {
	s.t.Helper()
	for range times {
		s.Must(user.AwaitUnlock(s.Ctx))
		_, err := s.Verify(s.Ctx, user, "stranger")
		if !errors.Is(err, codes.NoMatch) && !errors.Is(err, codes.Lockout) && !errors.Is(err, codes.LockoutPermanent) {
			s.t.Fatalf("a wrong finger gave %v", err)
		}
	}
}

// lockOutGuesser makes the lockout as fresh as can be: the service has not been restarted since.
func (s *Stack) lockOutGuesser() {
	s.t.Helper()
	s.Refuses(s.Fingers.ForUser(guesser), "stranger", codes.Lockout)
}

// lockoutsHold needs a configuration in which a timed lockout outlasts the test.
func (s *Stack) lockoutsHold() {
	s.t.Helper()
	s.Refuses(s.Fingers.ForUser(guesser), "guesser", codes.Lockout)
	s.Refuses(s.Fingers.ForUser(barred), "barred", codes.LockoutPermanent)
	if timed, permanent := s.Lockout(s.Fingers.ForUser(guesser)), s.Lockout(s.Fingers.ForUser(barred)); timed.Failures != 5 || permanent.Failures != 20 {
		s.t.Errorf("the failures count %d and %d; want 5 and 20", timed.Failures, permanent.Failures)
	}
}
