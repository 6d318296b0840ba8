package stacktest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/gobinder/gobinder/fpservice/codes"
)

// These tests replace a store under a stack that keeps running.

// putBack replaces one of the stores with a copy of the release's.
func (s *Stack) putBack(store string) {
	s.t.Helper()
	home := filepath.Join(s.DataDir, store)
	s.Must(os.RemoveAll(home))
	s.Must(os.CopyFS(home, os.DirFS(filepath.Join("testdata/format-1/data", store))))
}

func TestLateStoreBringsItsLockoutsAndCurrentUser(t *testing.T) {
	data := t.TempDir()
	if err := os.CopyFS(filepath.Join(data, "hal"), os.DirFS("testdata/format-1/data/hal")); err != nil {
		t.Fatal(err)
	}
	s := Start(t, Options{Data: data})
	user, barred := s.Fingers.ForUser(regular), s.Fingers.ForUser(lockedOut)
	for _, uid := range []int{regular, lockedOut} {
		s.Up.WaitOutput(fmt.Sprint("fpctl remove --user ", uid))
		s.Lockout(s.Fingers.ForUser(uid)) // as a lock screen would ask
	}
	s.putBack("fpservice")

	if got := s.Ready().CurrentUser; got != regular {
		t.Errorf("the current user is %d", got)
	}
	s.Refuses(user, "stranger", codes.NoMatch)
	if got := s.Lockout(user).Failures; got != 4 {
		t.Errorf("three stored failures and one more count as %d", got)
	}
	s.Refuses(barred, "ring", codes.LockoutPermanent)
}

func TestStoreThatIsSwappedAwayLocksNobodyOut(t *testing.T) {
	for name, c := range map[string]struct{ lastUser, failures int }{
		"after another user's turn": {pinOnly, 0},
		"after the user's own turn": {regular, 1}, // the HAL does not read the id again
	} {
		t.Run(name, func(t *testing.T) {
			s := Start(t, Options{Data: "testdata/format-1/data"})
			user := s.Fingers.ForUser(regular)
			thumb := s.Prints(user)[0]
			s.Accepts(user, "thumb", thumb.ID)
			last := s.Fingers.ForUser(c.lastUser)
			s.Accepts(last, "little", s.Enroll(last, "little").ID)

			home, away := filepath.Join(s.DataDir, "hal/templates/users", fmt.Sprint(regular)), filepath.Join(s.DataDir, "away")
			s.Must(errors.Join(os.Rename(home, away), os.Mkdir(home, 0o700)))
			s.guess(user, c.failures)
			s.Refuses(user, "thumb", codes.HardwareUnavailable)
			if got := s.Lockout(user).Failures; got != c.failures {
				t.Errorf("%d failures were counted", got)
			}

			s.Ready() // the refusal has set off a cleanup, which would make the folder again
			s.Must(errors.Join(os.RemoveAll(home), os.Rename(away, home)))
			s.Accepts(user, "thumb", thumb.ID)
		})
	}
}
