// Package sensor holds the fingerprint service's operations, one small type each, and the state
// that they share. It knows nothing of permissions or of how an app is reached.
package sensor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/lockout"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
)

// Config is what a Sensor works with.
type Config struct {
	Dir       datadir.Dir
	Daemon    *hal.Daemon
	Lockouts  *lockout.Tracker
	Watcher   Watcher
	Log       *slog.Logger
	MaxPrints int
	// DefaultUser says whom to get the HAL ready for when it is opened.
	DefaultUser func() int32

	Scheduler scheduler.Timeouts
	// EnrollTimeout is for the HAL to enforce. AnswerTimeout is how long the HAL may take over
	// anything that needs no finger.
	EnrollTimeout, AnswerTimeout time.Duration
}

// A Watcher follows the sensor, whoever uses it. It must not block.
type Watcher interface {
	Listening(kind scheduler.Kind, user int32)
	Acquired(codes.Help)
	EnrollProgress(remaining int32)
	Idle()
}

// Progress tells an operation's owner how it is going. It must not block.
type Progress interface {
	Listening(touches int32)
	Acquired(codes.Help)
	EnrollProgress(remaining int32)
	Rejected()
}

// A Job says who an operation is for.
type Job struct {
	User     int32
	Caller   binder.Caller
	Token    binder.Object
	Progress Progress
	// CheckAccess, if set, says why the owner may no longer use the sensor, or returns nil.
	CheckAccess func() error

	only *hal.Conn // if set, the job is pointless on any other connection
}

// A Sensor is the one fingerprint sensor.
//
// Its methods that start an operation either refuse at once, with an error, or call their done
// function exactly once, from another goroutine.
type Sensor struct {
	Config
	Queue     *scheduler.Scheduler
	Connector *hal.Connector
	Prints    *prints.Store

	lastDevice atomic.Int64 // the device id of the latest connection

	mu    sync.Mutex
	users map[int32]*userState
}

// New returns a sensor that connects to the HAL as soon as it can.
func New(c Config) *Sensor {
	s := &Sensor{Config: c, Queue: scheduler.New(c.Scheduler), Prints: prints.NewStore(c.Dir), users: map[int32]*userState{}}
	s.Connector = hal.NewConnector(c.Daemon, hal.Hooks{Connected: s.connected, Died: s.Queue.Crashed}, c.Log)
	s.Connector.Start()
	return s
}

// Close ends every operation and lets go of the HAL.
func (s *Sensor) Close() {
	s.Queue.Close()
	s.Connector.Close()
}

// List returns the user's prints. One whose template the HAL lacks says so.
func (s *Sensor) List(user int32) (prints.List, error) {
	list, err := s.Prints.List(user)
	m := s.peek(user).mismatch
	for i, p := range list {
		if p.Problem == nil && m != nil && slices.Contains(m.missing, p.ID) {
			list[i].Problem = m
		}
	}
	if m != nil {
		s.cleanUpIfDue(user) // so that the next answer knows of a folder that was put back
	}
	return list, err
}

// Enrolled returns the user's prints, or an error if none of them could match.
func (s *Sensor) Enrolled(user int32) (prints.List, error) {
	list, err := s.Prints.List(user)
	if err != nil {
		return nil, err
	}
	m := s.peek(user).mismatch
	canMatch := func(p prints.Print) bool { return m == nil || !slices.Contains(m.missing, p.ID) }
	switch {
	case slices.ContainsFunc(list, canMatch):
		return list, nil
	case m == nil:
		return nil, codes.NoFingerprints
	}
	s.cleanUpIfDue(user) // so that the next answer knows of a folder that was put back
	return nil, m.refusal()
}

// A turn is an operation's time with the HAL.
type turn struct {
	*Sensor
	Job
	op      *scheduler.Operation
	conn    *hal.Conn
	touched func() // if set, hears of each touch
}

// selectUser makes sure that the HAL works on the job's user. It is decided now, not when the job
// was queued, because others have run since.
func (t *turn) selectUser(ctx context.Context) error {
	changed, err := t.conn.SetUser(ctx, t.User)
	if err == nil && changed {
		t.refreshAuthenticatorID(ctx)
	}
	return err
}

// submit queues an operation with a result of type R.
func submit[R any](s *Sensor, job Job, r scheduler.Request, run func(context.Context, *turn) (R, error), done func(R, error)) (*scheduler.Operation, error) {
	var result R
	r.Run = func(ctx context.Context, op *scheduler.Operation) (err error) {
		conn := job.only
		if conn == nil {
			if conn, err = s.Connector.Connect(ctx); err != nil {
				return fmt.Errorf("%w: %w", scheduler.ErrNoHAL, err)
			}
		} else if conn != s.Connector.Current() {
			return errors.New("its connection to the HAL has ended")
		}
		result, err = run(ctx, &turn{Sensor: s, Job: job, op: op, conn: conn})
		return err
	}
	r.Finish = func(err error) { done(result, err) }
	r.User, r.Caller, r.Token = job.User, job.Caller, job.Token
	return s.Queue.Submit(r)
}
