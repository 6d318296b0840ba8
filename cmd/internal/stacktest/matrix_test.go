package stacktest

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

const (
	// killed is SIGKILL.
	killed = "killed"
	// stopped is SIGSTOP for good: the stack has to replace the process, or go on without it.
	stopped = "stopped"
	// stalled is SIGSTOP until the others have given up or gone on, and then SIGCONT.
	stalled = "stalled"

	theApp = "app"

	// brief is for the one timeout that a case relies on. The others are long, so that a busy
	// machine does not add faults of its own.
	brief, long = time.Second, time.Minute
)

// TestFaultMatrix strikes each process in each way during each kind of request. Every client that
// survives gets exactly one final answer, the stack recovers by itself, no confirmed print is
// lost, no wrong finger is accepted, and no lockout is lifted.
func TestFaultMatrix(t *testing.T) {
	sown := newSeed(t)
	cases := map[string]func(*testing.T){}
	for _, request := range []string{enrolling, authenticating, removing, idling} {
		for _, victim := range []string{theApp, fpstack.Service, fpstack.Daemon, fpstack.HAL, fpstack.Manager} {
			for _, fault := range []string{killed, stopped, stalled} {
				if victim == fpstack.HAL && fault == stalled {
					continue // fingerprintd gives up on a HAL by killing it
				}
				c := &faultCase{seed: sown, request: request, victim: victim, fault: fault}
				cases[request+"/"+victim+"/"+fault] = c.run
			}
		}
	}
	runOverlapped(t, cases)
}

type faultCase struct {
	seed
	request, victim, fault string

	*Stack
	before fpstack.Status
	sensor fpdaidl.IVirtualSensor
	// impatient outlives the request that it gives up on.
	impatient *fingerprint.Manager
	// app makes the request, and bystander waits in the queue behind it.
	app, bystander app
	// finished says that the request was seen to its end, and id is the print that the app was told.
	finished bool
	id       int32
}

func (c *faultCase) run(t *testing.T) {
	options, appTimeout := c.timeouts()
	c.Stack = Start(t, options)
	c.before, c.sensor = c.Ready(), c.Sensor()
	c.impatient = fingerprint.NewManager(c.Kit.Process(), fingerprint.WithTimeout(appTimeout))
	defer c.impatient.Close()
	c.Prints(c.impatient)
	c.lockOutGuesser()
	c.begin(appTimeout)

	victim := process(c.app)
	if c.victim != theApp {
		victim = c.member(c.before.PIDs[c.victim])
	}
	if c.fault == killed {
		victim.Kill()
	} else {
		victim.Pause()
	}
	if c.seeThrough(); c.fault == stalled {
		victim.Resume()
	}
	if c.finished && (c.victim != theApp || c.fault == stalled) {
		c.id = c.app.expect(success)
	}

	c.recovers()
	c.lockoutsHold()
	c.failureIsCounted()
	c.printsHold()
	if c.victim == theApp && c.fault != killed {
		victim.Resume()
	}
	c.clientsHeardOnce()
	c.Kit.Process().Close()
	c.stopsCleanly()
}

// timeouts shortens whichever timeout is meant to notice the victim's silence.
func (c *faultCase) timeouts() (_ Options, app time.Duration) {
	watchdog, hal, call, answer, app := long, long, long, long, long
	switch {
	case c.fault == killed, c.victim == theApp:
	case c.victim == fpstack.HAL:
		hal = brief
	case c.fault == stopped:
		watchdog = brief
	case c.victim == fpstack.Daemon:
		call, answer = brief, 2*brief // the second ends a removal, which is not probed
	case c.victim == fpstack.Service:
		app = brief
	}
	return Options{
		Data:   c.folder,
		Flags:  []string{"--watchdog", watchdog.String(), "--hal-timeout", hal.String()},
		Config: fmt.Sprintf("[timeouts]\nlockout = '1h'\nanswer = '%v'\ncall = '%v'", answer, call),
	}, app
}

// begin leaves the request half done.
func (c *faultCase) begin(timeout time.Duration) {
	if c.request == removing {
		c.Accepts(c.Fingers, "index", c.index.ID) // so the HAL has nothing else left to answer
		c.Must(c.sensor.SetFault(c.Ctx, fpdaidl.HalFaultLate))
	}
	c.app = c.startApp(c.request, c.index.ID, timeout)
	switch c.request {
	case enrolling:
		c.touch("ring", 2)
	case authenticating:
		c.touch("stranger", 1)
		c.app.WaitOutput("callback onAuthenticationFailed")
	case removing:
		c.eventually("the HAL to delete the template", func() bool { return c.templateOf(c.index.ID) == "" })
	case idling:
		return
	}
	c.bystander = c.startApp(queueing, 0, timeout)
}

func (c *faultCase) touch(finger string, times int) {
	for range times {
		c.Must(c.sensor.Touch(c.Ctx, finger))
	}
}

// seeThrough waits for the requests to end, and plays the finger if they can still succeed.
func (c *faultCase) seeThrough() {
	switch {
	case c.request == idling:
		if c.fault == stalled && (c.victim == fpstack.Service || c.victim == fpstack.Daemon) {
			c.giveUpOnARequest()
		}
	case c.victim == fpstack.Manager, c.victim == theApp && (c.fault == stalled || c.request == removing):
		// Calls need no manager, and the service waits for no app.
		c.finishRequest()
		c.bystander.expect(success)
	case c.victim == theApp && c.fault == killed:
		c.bystander.expect(success)
	case c.victim == theApp:
		// A stopped app keeps the sensor only until another asks for it.
	case c.request == removing && c.victim == fpstack.Daemon && c.fault == stalled:
		c.app.expect(codes.Timeout)
		c.bystander.expect(codes.HardwareUnavailable)
	default:
		c.app.expect(codes.HardwareUnavailable)
		c.bystander.expect(codes.HardwareUnavailable)
	}
}

// giveUpOnARequest leaves one on its way to the victim, which finds it when it wakes.
func (c *faultCase) giveUpOnARequest() {
	if _, err := c.impatient.Authenticate(c.Ctx, fingerprint.AuthOptions{}); !errors.Is(err, codes.HardwareUnavailable) {
		c.t.Errorf("a request to the stalled %s gave %v", c.victim, err)
	}
}

func (c *faultCase) finishRequest() {
	c.finished = true
	switch c.request {
	case enrolling:
		c.touch("ring", 3)
	case authenticating:
		c.touch("thumb", 1)
	case removing:
		c.Must(c.sensor.SetFault(c.Ctx, fpdaidl.HalFaultNone))
	}
}

// recovers checks that what has to be replaced is, and nothing else.
func (c *faultCase) recovers() {
	c.t.Helper()
	if c.fault != stalled && c.victim != theApp {
		c.awaitGone(c.before.PIDs[c.victim])
	}
	c.Rejoin()
	if c.request == removing { // a HAL that has survived still holds its answers back
		c.eventually("the HAL to behave", func() bool { return c.Sensor().SetFault(c.Ctx, fpdaidl.HalFaultNone) == nil })
	}
	after := c.Ready()
	if c.victim != theApp || c.fault != stopped {
		c.eventually("the sensor to be free", func() bool { return !c.Ready().Busy })
	}
	for _, name := range []string{fpstack.Manager, fpstack.Service, fpstack.Daemon} {
		if replaced := after.PIDs[name] != c.before.PIDs[name]; replaced != (name == c.victim && c.fault != stalled) {
			c.t.Errorf("%s was process %d and is process %d", name, c.before.PIDs[name], after.PIDs[name])
		}
	}
	if old := c.before.PIDs[fpstack.HAL]; after.PIDs[fpstack.HAL] != old {
		c.awaitGone(old)
	}
}

// failureIsCounted checks that a fault buys no attempt. Only a match forgets the one that failed.
func (c *faultCase) failureIsCounted() {
	if got := c.Lockout(c.Fingers).Failures; c.request == authenticating && !c.finished && got != 1 {
		c.t.Errorf("%d failed attempts are on record; want 1", got)
	}
}

// printsHold checks that the list and the sensor agree with each other, and with what was confirmed.
func (c *faultCase) printsHold() {
	c.Refuses(c.Fingers, "stranger", codes.NoMatch)
	c.Accepts(c.Fingers, "thumb", c.thumb.ID)

	want := c.both()
	switch {
	case c.request == removing:
		want = want[:1]
		c.Refuses(c.Fingers, "index", codes.NoMatch)
	case c.request == enrolling && c.finished:
		want = append(want, fingerprint.Print{ID: c.id, Name: "Finger 3"})
		c.Accepts(c.Fingers, "ring", c.id)
	case c.request == enrolling:
		c.Refuses(c.Fingers, "ring", codes.NoMatch)
	default:
		c.Accepts(c.Fingers, "index", c.index.ID)
	}
	c.lists(want...)
}

func (c *faultCase) clientsHeardOnce() {
	appLives := c.victim != theApp || c.fault != killed
	if c.request == idling {
		// The app's watch must have come through, or been renewed.
		for seen := strings.Count(c.app.Output(), "onAcquired"); appLives && strings.Count(c.app.Output(), "onAcquired") == seen; {
			c.Accepts(c.Fingers, "thumb", c.thumb.ID)
		}
	} else {
		serviceDied := c.victim == fpstack.Service && c.fault != stalled
		if c.victim == theApp && c.fault == stopped && c.request != removing {
			c.app.expect(codes.Canceled)
			c.bystander.expect(success)
		}
		if appLives {
			c.app.heardOneFinal(serviceDied)
		}
		c.bystander.heardOneFinal(serviceDied)
		c.bystander.Stop()
	}
	c.app.Stop()
}
