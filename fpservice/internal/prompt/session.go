// Package prompt decides whether a prompt may be shown, and runs it: a state machine between the
// app, the dialog and the sensor. It does no I/O.
package prompt

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
)

// The Session calls these three with its lock held, so they must neither block nor call back.
type (
	// Sensor runs authentications that are named by a cookie, and reports to the Session's
	// Sensor methods.
	Sensor interface {
		Prepare(cookie int32) error
		Start(cookie int32)
		Cancel(cookie int32)
	}
	// Dialog draws the prompt, and reports to the Session's Dialog methods.
	Dialog interface {
		Show(Plan)
		Help(codes.Help)
		Rejected()
		Paused()
		ShowCredential(why error)
		Authenticated()
		Error(error)
		Hide()
	}
	// App asked for the prompt. It gets Finish exactly once.
	App interface {
		Rejected()
		Finish(Outcome)
	}
)

// An Outcome is how a prompt ended: with Err, or else with a token.
type Outcome struct {
	Err          error
	ByCredential bool
	Token        []byte
}

// A Dismissal says why the dialog went away.
type Dismissal int

// The dismissals.
const (
	// Finished means that the dialog has shown the outcome.
	Finished Dismissal = iota
	NegativeButton
	UserCancel
)

type state int

const (
	preparing  state = iota // the sensor is not ours yet, and there is no dialog
	showing                 // the sensor is parked until the dialog is visible
	sensing                 // the sensor listens
	paused                  // the sensor timed out
	resuming                // the user tries again, and the sensor is not ours yet
	credential              // the dialog asks for the PIN
	canceling               // the app has cancelled, and the sensor has yet to confirm
	settled                 // the outcome is held until the dialog is dismissed
	done
)

// Config is what a Session works with.
type Config struct {
	Plan   Plan
	Sensor Sensor
	Dialog Dialog
	App    App
	// DialogTimeout is how long the dialog may take to appear, and to go once it has the outcome.
	DialogTimeout time.Duration
}

// A Session is one prompt. Its methods never block, and do nothing where they make no sense.
type Session struct {
	Config

	mu      sync.Mutex
	state   state
	cookie  int32 // of the authentication that the sensor holds for us, or 0
	drawn   bool
	outcome Outcome
	overdue *time.Timer
}

// NewSession returns a prompt that is ready to Start.
func NewSession(c Config) *Session { return &Session{Config: c} }

// Start begins the prompt.
func (s *Session) Start() {
	s.in(func() {
		if s.Plan.Sensor {
			s.prepare()
		} else {
			s.askForCredential(nil)
		}
	}, preparing)
}

// Cancel is the app's cancel. It waits for the sensor, so that the sensor is free when the app hears.
func (s *Session) Cancel() {
	s.in(func() {
		if s.cookie == 0 {
			s.finish(Outcome{Err: codes.Canceled})
		} else if s.state != canceling {
			s.state = canceling
			s.Sensor.Cancel(s.cookie)
		}
	})
}

// Abort ends the prompt at once.
func (s *Session) Abort(why error) { s.in(func() { s.finish(Outcome{Err: why}) }) }

// SensorReady says that the prepared authentication has reached the head of the queue.
func (s *Session) SensorReady(cookie int32) {
	s.fromSensor(cookie, func() {
		if s.state == resuming {
			s.sense()
			return
		}
		s.state = showing
		s.show(s.Plan)
	}, preparing, resuming)
}

// SensorHelp reports a poor touch.
func (s *Session) SensorHelp(cookie int32, help codes.Help) {
	s.fromSensor(cookie, func() { s.Dialog.Help(help) }, sensing)
}

// SensorRejected reports a finger that did not match.
func (s *Session) SensorRejected(cookie int32) {
	s.fromSensor(cookie, func() {
		s.Dialog.Rejected()
		s.App.Rejected()
	}, sensing)
}

// SensorDone reports the end of an authentication: an error, or else a match.
func (s *Session) SensorDone(cookie int32, token []byte, err error) {
	s.fromSensor(cookie, func() {
		s.cookie = 0
		switch {
		case s.state == canceling:
			s.finish(Outcome{Err: codes.Canceled})
		case err != nil:
			s.sensorFailed(err)
		case s.state == sensing:
			s.Dialog.Authenticated()
			s.settle(Outcome{Token: token})
		default:
			s.finish(Outcome{Err: &codes.Error{Code: codes.UnableToProcess, Detail: "a match came before the sensor was started"}})
		}
	})
}

// DialogShown says that the dialog is visible.
func (s *Session) DialogShown() {
	s.in(func() {
		s.stopTimer()
		if s.state == showing {
			s.sense()
		}
	}, showing, credential)
}

// DialogTryAgain restarts a sensor that timed out.
func (s *Session) DialogTryAgain() {
	s.in(func() {
		s.state = resuming
		s.prepare()
	}, paused)
}

// DialogChoseCredential turns from the sensor to the PIN. It reports whether a PIN may be checked now.
func (s *Session) DialogChoseCredential() (ok bool) {
	s.in(func() {
		if ok = s.Plan.Credential; ok {
			s.stopTimer()
			s.releaseSensor()
			s.state = credential
		}
	}, showing, sensing, paused, resuming, credential)
	return ok
}

// CredentialAccepted reports the right PIN.
func (s *Session) CredentialAccepted(token []byte) {
	s.in(func() { s.settle(Outcome{ByCredential: true, Token: token}) }, credential)
}

// DialogDismissed says that the dialog has gone, and releases the outcome.
func (s *Session) DialogDismissed(why Dismissal) {
	s.in(func() {
		switch {
		case s.state == settled && (why == Finished || s.outcome.Err != nil):
			s.finish(s.outcome)
		case s.state == canceling, why == Finished:
			s.finish(Outcome{Err: codes.Canceled})
		case why == NegativeButton:
			s.finish(Outcome{Err: codes.NegativeButton})
		default:
			s.finish(Outcome{Err: codes.UserCanceled})
		}
	})
}

// DialogLost says that the dialog has died or hung.
func (s *Session) DialogLost(why error) { s.in(func() { s.loseDialog(why) }) }

// in runs f with the lock held, if the session is in one of the states. None means any but done.
func (s *Session) in(f func(), states ...state) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != done && (len(states) == 0 || slices.Contains(states, s.state)) {
		f()
	}
}

func (s *Session) fromSensor(cookie int32, f func(), states ...state) {
	s.in(func() {
		if cookie == s.cookie && cookie != 0 {
			f()
		}
	}, states...)
}

func (s *Session) prepare() {
	cookie := 1 + rand.Int32N(math.MaxInt32)
	if err := s.Sensor.Prepare(cookie); err != nil {
		s.sensorFailed(err)
		return
	}
	s.cookie = cookie
}

func (s *Session) sense() {
	s.state = sensing
	s.Sensor.Start(s.cookie)
}

func (s *Session) sensorFailed(err error) {
	unseen := s.state == preparing || s.state == showing
	lockedOut := errors.Is(err, codes.Lockout) || errors.Is(err, codes.LockoutPermanent)
	switch {
	case s.Plan.Credential && (unseen || lockedOut):
		s.askForCredential(err)
	case unseen, errors.Is(err, codes.Canceled):
		s.finish(Outcome{Err: err})
	case errors.Is(err, codes.Timeout):
		s.state = paused
		s.Dialog.Paused()
	default:
		s.Dialog.Error(err)
		s.settle(Outcome{Err: err})
	}
}

func (s *Session) askForCredential(why error) {
	s.state = credential
	if s.drawn {
		s.Dialog.ShowCredential(why)
	} else {
		s.show(Plan{Credential: true})
	}
}

func (s *Session) show(plan Plan) {
	s.drawn = true
	s.Dialog.Show(plan)
	s.awaitDialog()
}

func (s *Session) settle(outcome Outcome) {
	s.state, s.outcome = settled, outcome
	s.awaitDialog()
}

func (s *Session) awaitDialog() {
	s.stopTimer()
	var timer *time.Timer
	timer = time.AfterFunc(s.DialogTimeout, func() {
		s.in(func() {
			if s.overdue == timer {
				s.loseDialog(fmt.Errorf("it did not appear within %v", s.DialogTimeout))
			}
		})
	})
	s.overdue = timer
}

func (s *Session) stopTimer() {
	if s.overdue != nil {
		s.overdue.Stop()
		s.overdue = nil
	}
}

func (s *Session) loseDialog(why error) {
	if s.state != settled {
		s.outcome = Outcome{Err: &codes.Error{Code: codes.HardwareUnavailable, Detail: "the prompt's dialog was lost: " + why.Error()}}
	}
	s.finish(s.outcome)
}

// releaseSensor forgets the cookie, so that the error which answers the cancel is swallowed.
func (s *Session) releaseSensor() {
	if s.cookie != 0 {
		s.Sensor.Cancel(s.cookie)
		s.cookie = 0
	}
}

func (s *Session) finish(outcome Outcome) {
	s.state, s.outcome = done, Outcome{}
	s.stopTimer()
	s.releaseSensor()
	if s.drawn {
		s.Dialog.Hide()
	}
	s.App.Finish(outcome)
}
