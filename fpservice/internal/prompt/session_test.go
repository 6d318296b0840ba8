package prompt

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
)

const dialogTimeout = 10 * time.Second

var (
	fingerOnly  = Plan{Sensor: true}
	fingerOrPIN = Plan{Sensor: true, Credential: true}
	pinOnly     = Plan{Credential: true}
)

// A rig plays the sensor, the dialog and the app, and records what the session tells them.
type rig struct {
	s       *Session
	t       *testing.T
	refusal error
	cookie  int32

	mu  sync.Mutex
	log []string
}

type (
	sensorRig struct{ *rig }
	dialogRig struct{ *rig }
	appRig    struct{ *rig }
)

func (r sensorRig) Prepare(cookie int32) error {
	if cookie <= 0 || cookie == r.cookie {
		r.t.Errorf("cookie %d follows %d", cookie, r.cookie)
	}
	r.cookie = cookie
	r.note("prepare")
	return r.refusal
}
func (r sensorRig) Start(cookie int32)       { r.noteCookie("start", cookie) }
func (r sensorRig) Cancel(cookie int32)      { r.noteCookie("cancel", cookie) }
func (r dialogRig) Show(p Plan)              { r.note("show %v", p) }
func (r dialogRig) Help(h codes.Help)        { r.note("help %d", h) }
func (r dialogRig) Rejected()                { r.note("show rejection") }
func (r dialogRig) Paused()                  { r.note("pause") }
func (r dialogRig) ShowCredential(err error) { r.note("ask for PIN %d", code(err)) }
func (r dialogRig) Authenticated()           { r.note("show match") }
func (r dialogRig) Error(err error)          { r.note("show error %d", code(err)) }
func (r dialogRig) Hide()                    { r.note("hide") }
func (r appRig) Rejected()                   { r.note("tell rejection") }
func (r appRig) Finish(o Outcome) {
	if o.Err != nil {
		r.note("app: error %d", code(o.Err))
	} else {
		r.note("app: %s, by PIN %t", o.Token, o.ByCredential)
	}
}

func code(err error) (c codes.Code) {
	errors.As(err, &c)
	return c
}

func (r *rig) note(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, fmt.Sprintf(format, args...))
}

func (r *rig) noteCookie(what string, cookie int32) {
	if cookie != r.cookie {
		r.t.Errorf("%s has cookie %d, want %d", what, cookie, r.cookie)
	}
	r.note("%s", what)
}

func (r *rig) expect(want ...string) {
	r.t.Helper()
	synctest.Wait()
	if !slices.Equal(r.log, want) {
		r.t.Fatalf("got %q, want %q", r.log, want)
	}
	r.log = nil
}

func (r *rig) sensorFails(err error) { r.s.SensorDone(r.cookie, nil, err) }
func (r *rig) match()                { r.s.SensorDone(r.cookie, []byte("finger"), nil) }

func withSession(t *testing.T, plan Plan, f func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		r.s = NewSession(Config{Plan: plan, Sensor: sensorRig{r}, Dialog: dialogRig{r}, App: appRig{r}, DialogTimeout: dialogTimeout})
		f(r)
	})
}

// whileSensing goes through the handshake, one checked step at a time.
func whileSensing(t *testing.T, plan Plan, f func(r *rig)) {
	t.Helper()
	withSession(t, plan, func(r *rig) {
		r.s.Start()
		r.s.DialogShown() // too early
		r.expect("prepare")
		r.s.SensorReady(r.cookie)
		r.expect(fmt.Sprintf("show %v", plan))
		r.s.DialogShown()
		time.Sleep(2 * dialogTimeout)
		r.expect("start")
		f(r)
	})
}

func TestSuccessIsHeldUntilDismissal(t *testing.T) {
	whileSensing(t, fingerOnly, func(r *rig) {
		r.match()
		r.expect("show match")
		r.s.DialogDismissed(Finished)
		r.expect("hide", "app: finger, by PIN false")
	})
}

func TestUnknownCookieIsIgnored(t *testing.T) {
	whileSensing(t, fingerOnly, func(r *rig) {
		for _, cookie := range []int32{0, r.cookie ^ 1} {
			r.s.SensorDone(cookie, nil, codes.Canceled)
			r.s.SensorDone(cookie, []byte("finger"), nil)
			r.s.SensorRejected(cookie)
			r.s.SensorReady(cookie)
		}
		r.expect()
	})
}

func TestRejectionAndHelpKeepTheDialogAndTimeoutPauses(t *testing.T) {
	whileSensing(t, fingerOnly, func(r *rig) {
		r.s.SensorRejected(r.cookie)
		r.s.SensorHelp(r.cookie, codes.Partial)
		r.sensorFails(codes.Timeout)
		time.Sleep(time.Hour)
		r.expect("show rejection", "tell rejection", "help 1", "pause")
		r.s.DialogTryAgain()
		r.s.SensorReady(r.cookie)
		r.match()
		r.expect("prepare", "start", "show match")
	})
}

func TestCredentialScreenOpensDirectlyWithoutASensor(t *testing.T) {
	withSession(t, pinOnly, func(r *rig) {
		r.s.Start()
		r.s.DialogShown()
		time.Sleep(time.Hour)
		r.expect("show {false true}")
		r.s.CredentialAccepted([]byte("pin"))
		r.s.DialogDismissed(Finished)
		r.expect("hide", "app: pin, by PIN true")
	})
}

func TestErrorBeforeTheDialog(t *testing.T) {
	for plan, want := range map[Plan]string{fingerOrPIN: "show {false true}", fingerOnly: "app: error 1"} {
		withSession(t, plan, func(r *rig) {
			r.s.Start()
			r.sensorFails(codes.HardwareUnavailable)
			r.expect("prepare", want)
		})
		withSession(t, plan, func(r *rig) {
			r.refusal = codes.HardwareUnavailable
			r.s.Start()
			r.expect("prepare", want)
		})
	}
}

func TestLockoutTurnsToTheCredential(t *testing.T) {
	for _, lockout := range []codes.Code{codes.Lockout, codes.LockoutPermanent} {
		whileSensing(t, fingerOrPIN, func(r *rig) {
			r.sensorFails(lockout)
			time.Sleep(time.Hour)
			r.expect(fmt.Sprintf("ask for PIN %d", lockout))
		})
	}
}

func TestChoosingTheCredentialSwallowsTheSensorsCancel(t *testing.T) {
	whileSensing(t, fingerOrPIN, func(r *rig) {
		r.s.DialogChoseCredential()
		r.sensorFails(codes.Canceled)
		r.s.CredentialAccepted([]byte("pin"))
		r.expect("cancel")
		r.s.DialogDismissed(Finished)
		r.expect("hide", "app: pin, by PIN true")
	})
}

func TestCredentialCannotAnswerUnlessAllowed(t *testing.T) {
	whileSensing(t, fingerOnly, func(r *rig) {
		if r.s.DialogChoseCredential() {
			r.t.Error("the PIN was allowed")
		}
		r.s.CredentialAccepted([]byte("pin"))
		r.s.DialogDismissed(Finished)
		r.expect("cancel", "hide", "app: error 5")
	})
}

func TestSensorErrorIsShownFirstButCancelIsNot(t *testing.T) {
	whileSensing(t, fingerOrPIN, func(r *rig) {
		r.sensorFails(codes.UnableToProcess)
		r.expect("show error 2")
		r.s.DialogDismissed(UserCancel)
		r.expect("hide", "app: error 2")
	})
	whileSensing(t, fingerOrPIN, func(r *rig) {
		r.sensorFails(codes.Canceled)
		r.expect("hide", "app: error 5")
	})
}

func TestEachDismissalCancelsTheSensor(t *testing.T) {
	for why, want := range map[Dismissal]string{UserCancel: "app: error 10", NegativeButton: "app: error 13", Finished: "app: error 5"} {
		whileSensing(t, fingerOnly, func(r *rig) {
			r.s.DialogDismissed(why)
			r.sensorFails(codes.Canceled)
			r.expect("cancel", "hide", want)
		})
	}
}

func TestAppCancelWaitsOnlyForAnActiveSensor(t *testing.T) {
	whileSensing(t, fingerOrPIN, func(r *rig) {
		r.s.Cancel()
		r.s.Cancel()
		r.expect("cancel")
		r.match() // too late
		r.expect("hide", "app: error 5")
	})
	whileSensing(t, fingerOrPIN, func(r *rig) {
		r.s.DialogChoseCredential()
		r.s.Cancel()
		r.expect("cancel", "hide", "app: error 5")
	})
}

func TestSilentDialogCannotHoldThePrompt(t *testing.T) {
	withSession(t, fingerOnly, func(r *rig) {
		r.s.Start()
		r.s.SensorReady(r.cookie)
		time.Sleep(dialogTimeout)
		r.expect("prepare", "show {true false}", "cancel", "hide", "app: error 1")
	})
	whileSensing(t, fingerOnly, func(r *rig) {
		r.match()
		time.Sleep(dialogTimeout)
		r.expect("show match", "hide", "app: finger, by PIN false")
	})
}

func TestAnyOrderOfEventsEndsOnceAndSucceedsOnlyWithProof(t *testing.T) {
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 0))
		plan := []Plan{fingerOnly, fingerOrPIN, pinOnly}[random.IntN(3)]
		withSession(t, plan, func(r *rig) {
			progress := []func(){
				func() { r.s.SensorReady(r.cookie) }, r.s.DialogShown, r.s.DialogTryAgain,
				func() { r.s.SensorRejected(r.cookie) }, func() { r.s.CredentialAccepted([]byte("pin")) },
			}
			upsets := []func(){
				r.match, r.s.Cancel, func() { r.s.DialogChoseCredential() },
				func() { r.sensorFails(codes.Code(1 + random.IntN(9))) },
				func() { r.s.DialogDismissed(Dismissal(random.IntN(3))) },
				func() { time.Sleep(dialogTimeout); synctest.Wait() },
			}
			r.s.Start()
			for range 30 {
				events := [][]func(){progress, progress, upsets}[random.IntN(3)]
				events[random.IntN(len(events))]()
			}
			r.s.Abort(codes.Canceled)
			end := slices.IndexFunc(r.log, func(line string) bool { return strings.HasPrefix(line, "app: ") })
			if end != len(r.log)-1 ||
				strings.Contains(r.log[end], "finger") && !slices.Contains(r.log, "start") ||
				strings.Contains(r.log[end], "pin") && !plan.Credential {
				r.t.Fatalf("seed %d, %+v: %q", seed, plan, r.log)
			}
		})
	}
}
