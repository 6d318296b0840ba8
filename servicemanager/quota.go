package servicemanager

import (
	"errors"

	"github.com/gobinder/gobinder/binder"
)

// limits bound what peers keep in the registry. Those for a user stop it from
// getting round those for a process by forking.
type limits struct {
	NamesPerProcess         int `toml:"names_per_process"`
	NamesPerUser            int `toml:"names_per_user"`
	SubscriptionsPerProcess int `toml:"subscriptions_per_process"`
	SubscriptionsPerUser    int `toml:"subscriptions_per_user"`
	WatchesPerProcess       int `toml:"watches_per_process"`
	WatchesPerUser          int `toml:"watches_per_user"`
}

func defaultLimits() limits {
	return limits{
		NamesPerProcess: 1024, NamesPerUser: 4096,
		SubscriptionsPerProcess: 1024, SubscriptionsPerUser: 8192,
		WatchesPerProcess: 16, WatchesPerUser: 64,
	}
}

func (l limits) validate() error {
	if min(l.NamesPerProcess, l.NamesPerUser, l.SubscriptionsPerProcess, l.SubscriptionsPerUser, l.WatchesPerProcess, l.WatchesPerUser) < 1 {
		return errors.New("limits: each must be at least 1")
	}
	return nil
}

// A peer is the process that a name or subscription is charged to.
type peer struct {
	uid uint32
	pid int
}

func peerOf(caller binder.Caller) peer { return peer{caller.UID, caller.PID} }

// A quota counts one kind of thing for each process and each user.
type quota struct {
	what                string
	perProcess, perUser int
	byProcess           map[peer]int
	byUser              map[uint32]int
}

func newQuota(what string, perProcess, perUser int) *quota {
	return &quota{what, perProcess, perUser, map[peer]int{}, map[uint32]int{}}
}

// charge counts one more for p. If that takes the place of one charged to
// replaced, it needs no room in an account that the two share.
func (q *quota) charge(p peer, replaced *peer) error {
	sameProcess, sameUser := replaced != nil && *replaced == p, replaced != nil && replaced.uid == p.uid
	if q.byProcess[p] >= q.perProcess && !sameProcess {
		return binder.Errorf(binder.ErrIllegalState, "process %d is at its limit of %d %s", p.pid, q.perProcess, q.what)
	}
	if q.byUser[p.uid] >= q.perUser && !sameUser {
		return binder.Errorf(binder.ErrIllegalState, "uid %d is at its limit of %d %s", p.uid, q.perUser, q.what)
	}
	q.byProcess[p]++
	q.byUser[p.uid]++
	return nil
}

func (q *quota) refund(p peer) {
	decrement(q.byProcess, p)
	decrement(q.byUser, p.uid)
}

func decrement[K comparable](counts map[K]int, key K) {
	if counts[key]--; counts[key] == 0 {
		delete(counts, key)
	}
}
