package lockout

import (
	"errors"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/internal/storefile"
)

const (
	user  = 10
	pause = 30 * time.Second
)

type rig struct {
	*Tracker
	t     *testing.T
	lifts atomic.Int32
}

func withRig(t *testing.T, f func(r *rig)) {
	dir := datadir.Dir(t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		r.Tracker = NewTracker(dir, pause, func(int32) { r.lifts.Add(1) })
		defer func() { r.Close() }()
		f(r)
	})
}

func (r *rig) restart() {
	r.Close()
	r.Tracker = NewTracker(r.dir, pause, r.lifted)
}

func (r *rig) fail(user int32, times int) {
	r.t.Helper()
	for range times {
		_, err := r.Fail(user)
		r.must(err)
	}
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) want(status Status, lifts int32) {
	r.t.Helper()
	synctest.Wait()
	if got := r.Status(user); got != status || r.lifts.Load() != lifts {
		r.t.Fatalf("got %+v after %d lifts, want %+v after %d", got, r.lifts.Load(), status, lifts)
	}
}

func TestEveryFifthFailureLocksAndTheTwentiethForGood(t *testing.T) {
	withRig(t, func(r *rig) {
		for round := range 3 {
			r.fail(user, 4)
			r.want(Status{Failures: 5*round + 4}, int32(round))
			r.fail(user, 3) // only the first counts
			r.want(Status{Mode: Timed, Failures: 5*round + 5, Remaining: pause}, int32(round))
			time.Sleep(pause)
			r.want(Status{Failures: 5*round + 5}, int32(round+1))
		}
		r.fail(user, 5)
		time.Sleep(1000 * time.Hour)
		r.restart()
		r.want(Status{Mode: Permanent, Failures: 20}, 3)
		r.must(r.Reset(user))
		r.restart()
		r.want(Status{}, 4)
	})
}

func TestRestartKeepsTheCountAndTheTimeLeft(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(user, 3)
		r.restart()
		r.fail(user, 2)
		time.Sleep(10 * time.Second)
		r.restart()
		r.want(Status{Mode: Timed, Failures: 5, Remaining: 20 * time.Second}, 0)
		time.Sleep(20 * time.Second)
		r.want(Status{Failures: 5}, 1)
	})
}

func TestClockSetBackDoesNotLengthenALockout(t *testing.T) {
	withRig(t, func(r *rig) {
		r.must(format.Save(r.dir.Lockout(user), record{Failures: 5, Until: time.Now().AddDate(1, 0, 0)}))
		r.want(Status{Mode: Timed, Failures: 5, Remaining: pause}, 0)
	})
}

func TestResetIsForOneUserAndSparesTheDiskWhenItCan(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(user, 5)
		r.must(r.Reset(user + 1))
		r.want(Status{Mode: Timed, Failures: 5, Remaining: pause}, 0)
		if _, err := os.Stat(r.dir.Lockout(user + 1)); err == nil {
			r.t.Error("a reset with nothing to forget wrote a file")
		}
		r.must(r.Reset(user))
		time.Sleep(pause)
		r.want(Status{}, 1)
	})
}

func TestDamagedCountLocksUntilReset(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(user, 1)
		path := r.dir.Lockout(user)
		r.must(os.Truncate(path, 0))
		r.restart()
		if err := r.Status(user).Err(); !errors.Is(err, codes.LockoutPermanent) || !strings.Contains(err.Error(), path) {
			r.t.Fatalf("got %v", err)
		}
		r.must(r.Reset(user))
		r.want(Status{}, 1)
		_, err := os.Stat(path + ".damaged")
		r.must(err)
	})
}

func TestNewerCountLocksAndIsLeftAlone(t *testing.T) {
	withRig(t, func(r *rig) {
		newer := storefile.Format[record]{Kind: format.Kind, Version: format.Version + 1}
		r.must(newer.Save(r.dir.Lockout(user), record{}))
		if err := r.Reset(user); !errors.Is(err, storefile.ErrNewer) || r.Status(user).Mode != Permanent {
			r.t.Fatalf("Reset = %v, status %+v", err, r.Status(user))
		}
	})
}

func TestFailuresAndResetsCountEvenIfTheyCannotBeStored(t *testing.T) {
	withRig(t, func(r *rig) {
		r.want(Status{}, 0)
		r.must(os.MkdirAll(r.dir.Lockout(user), 0o700))
		for range 5 {
			if _, err := r.Fail(user); err == nil {
				r.t.Fatal("Fail hid the storage error")
			}
		}
		r.want(Status{Mode: Timed, Failures: 5, Remaining: pause}, 0)
		if r.Reset(user) == nil {
			r.t.Fatal("Reset hid the storage error")
		}
		r.want(Status{}, 1)
	})
}
