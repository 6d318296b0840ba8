package sensor

import (
	"context"
	"slices"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
)

const maxCleanupRetries = 6

// connected gets a new connection ready. A new HAL process may have other files, so then everyone
// whom either side knows is cleaned up. Otherwise most users wait until they need the sensor.
func (s *Sensor) connected(conn *hal.Conn) {
	users, err := s.Dir.Users()
	if err != nil {
		s.Log.Error("cannot list the users", "cause", err)
	}
	users = append(users, conn.Info.Groups...)
	slices.Sort(users)
	isNew := s.lastDevice.Swap(conn.Info.DeviceID) != conn.Info.DeviceID
	last := s.DefaultUser()
	for _, user := range slices.Compact(users) {
		if user != last && (isNew || s.peek(user).authenticatorID == 0) {
			s.cleanUp(user, conn)
		}
	}
	s.cleanUp(last, conn)
}

// SwitchTo cancels what other users are doing, and gets the HAL ready for this one.
func (s *Sensor) SwitchTo(user int32) {
	s.Queue.Interrupt(ErrUserSwitched, func(op *scheduler.Operation) bool { return op.User != user })
	s.distrust(user)
	s.cleanUpIfDue(user)
}

// distrust notes that the HAL and the records may now disagree.
func (s *Sensor) distrust(user int32) { s.update(user, func(u *userState) { u.cleanedOn = nil }) }

// cleanUpIfDue also looks again at stores that differed, since a folder may have been put back.
func (s *Sensor) cleanUpIfDue(user int32) {
	u := s.peek(user)
	if u.cleanups == 0 && (u.cleanedOn == nil || u.cleanedOn != s.Connector.Current() || u.mismatch != nil) {
		s.cleanUp(user, nil)
	}
}

// cleanUpLater gives a HAL that has failed time to recover: twice as long with each retry.
func (s *Sensor) cleanUpLater(user int32) {
	s.update(user, func(u *userState) {
		if u.retrying || u.retries == maxCleanupRetries {
			return
		}
		u.retrying, u.retries = true, u.retries+1
		time.AfterFunc(s.AnswerTimeout<<u.retries, func() {
			s.update(user, func(u *userState) { u.retrying, u.cleanedOn = false, nil })
			s.cleanUpIfDue(user)
		})
	})
}

// cleanUp queues a cleanup. One that is for a certain connection ends with it: were it to
// reconnect, that would queue more, and a HAL that fails them would be reopened without pause.
func (s *Sensor) cleanUp(user int32, only *hal.Conn) {
	s.update(user, func(u *userState) { u.cleanups++ })
	// After a failure no request sets it off again, or a HAL that cannot list would delay them all.
	done := func(conn *hal.Conn, err error) {
		s.update(user, func(u *userState) {
			u.cleanups, u.cleanedOn = u.cleanups-1, conn
			if err == nil {
				u.retries = 0
			}
		})
		if err != nil && conn != nil {
			s.Log.Warn("cleanup failed", "user", user, "cause", err)
			s.cleanUpLater(user)
		}
	}
	run := func(ctx context.Context, t *turn) (*hal.Conn, error) { return t.conn, t.reconcile(ctx) }
	job := Job{User: user, Caller: binder.CallerOf(context.Background()), only: only}
	if _, err := submit(s, job, scheduler.Request{Kind: scheduler.Cleanup, Limit: s.AnswerTimeout}, run, done); err != nil {
		done(nil, err)
	}
}
