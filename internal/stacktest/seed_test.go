package stacktest

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/proctree"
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

// templateOf returns the HAL's file for a print, or "" if there is none.
func (s *Stack) templateOf(id int32) string {
	files, _ := filepath.Glob(filepath.Join(s.DataDir, "hal/templates/users/*", fmt.Sprintf("*-%d.template", id)))
	if len(files) == 0 {
		return ""
	}
	return files[0]
}

// eventually polls for a state of the file system or the kernel, which sends no event.
func (s *Stack) eventually(what string, reached func() bool) {
	s.t.Helper()
	for !reached() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-s.Ctx.Done():
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// awaitGone waits until a process has exited.
func (s *Stack) awaitGone(pid int) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("process %d to exit", pid), func() bool {
		_, alive := proctree.Lookup(pid)
		return !alive
	})
}

// stopsCleanly checks that no socket outlasts the stack. The kit checks for processes.
func (s *Stack) stopsCleanly() {
	s.t.Helper()
	s.Close()
	s.Up.Stop()
	if status, left := s.Up.Wait(), Sockets(s.t, s.Kit.Dir()); status != 0 || len(left) > 0 {
		s.t.Errorf("fpctl up exited with status %d, and left the sockets %v", status, left)
	}
}

// A process is what a fault can strike.
type process interface {
	Kill()
	Pause()
	Resume()
}

// member returns one of the stack's processes.
func (s *Stack) member(pid int) process {
	s.t.Helper()
	for _, p := range s.Up.Subprocesses() {
		if p.PID() == pid {
			return p
		}
	}
	s.t.Fatalf("process %d is not part of the stack", pid)
	return nil
}
