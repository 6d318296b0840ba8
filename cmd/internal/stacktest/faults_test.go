package stacktest

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// TestFaults has the faults that have troubled the users of other fingerprint stacks.
func TestFaults(t *testing.T) {
	sown := newSeed(t)
	runOverlapped(t, map[string]func(*testing.T){
		"a client dies in the queue":     sown.clientDiesInTheQueue,
		"the sensor is unplugged":        sown.sensorIsUnplugged,
		"the finger is long in coming":   sown.fingerIsLongInComing,
		"the HAL keeps crashing":         sown.halKeepsCrashing,
		"a template is truncated":        sown.templateIsSpoiled(func(path string) error { return os.Truncate(path, 40) }),
		"a template is unreadable":       sown.templateIsSpoiled(makeUnreadable),
		"the HAL is silent":              sown.halIsSilent,
		"the HAL answers twice":          sown.halAnswersTwice,
		"the HAL and then its host die":  sown.halAndThenItsHostDie,
		"a touch is offered to no avail": sown.touchIsOfferedInVain,
	})
}

func (sown seed) clientDiesInTheQueue(t *testing.T) {
	s := Start(t, Options{Data: sown.folder})
	bystander := s.startApp(authenticating, 0, long)
	s.startApp(queueing, 0, long).Kill()
	next := s.startApp(queueing, 0, long)

	s.Must(s.Touch(s.Ctx, "thumb"))
	bystander.expect(success)
	bystander.heardOneFinal(false)
	next.expect(success)
}

func (sown seed) sensorIsUnplugged(t *testing.T) {
	s := Start(t, Options{Data: sown.folder})
	before := s.Ready()
	waiting := s.startApp(authenticating, 0, long)
	s.Must(s.Sensor().SetPlugged(s.Ctx, false))
	waiting.expect(codes.HardwareUnavailable)
	waiting.heardOneFinal(false)
	if _, err := s.Status(s.Ctx); !errors.Is(err, codes.HardwareUnavailable) {
		t.Errorf("without its sensor the stack's status is %v", err)
	}
	s.Refuses(s.Fingers, "thumb", codes.HardwareUnavailable)

	s.Must(s.Sensor().SetPlugged(s.Ctx, true))
	s.Accepts(s.Fingers, "thumb", sown.thumb.ID)
	if after := s.Ready(); !maps.Equal(after.PIDs, before.PIDs) {
		t.Errorf("it took a restart: %v became %v", before.PIDs, after.PIDs)
	}
}

// fingerIsLongInComing outwaits every timeout that there is, none of which may end the wait.
func (sown seed) fingerIsLongInComing(t *testing.T) {
	config := "[timeouts]\n"
	for _, name := range []string{"call", "pin", "answer", "cancel", "enroll", "lockout", "dialog", "app"} {
		config += fmt.Sprintf("%s = '%v'\n", name, brief)
	}
	s := Start(t, Options{Data: sown.folder, Config: config, Flags: []string{"--watchdog", brief.String(), "--hal-timeout", brief.String()}})
	waiting := s.startApp(authenticating, 0, brief)
	time.Sleep(3 * brief)
	s.Must(s.Touch(s.Ctx, "thumb"))
	waiting.expect(success)
}

func (sown seed) halKeepsCrashing(t *testing.T) {
	folder := t.TempDir()
	hal, broken, starts := filepath.Join(folder, "hal"), filepath.Join(folder, "broken"), filepath.Join(folder, "starts")
	script := fmt.Sprintf("#!/bin/sh\nif [ -e '%s' ]; then echo >> '%s'; exit 1; fi\nexec '%s' \"$@\"\n",
		broken, starts, filepath.Join(filepath.Dir(Build(t)), fpstack.HAL))
	if err := os.WriteFile(hal, []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	s := Start(t, Options{Data: sown.folder, Flags: []string{"--hal", hal}})
	s.Must(os.WriteFile(broken, nil, 0o600))
	began := time.Now()
	s.member(s.Ready().PIDs[fpstack.HAL]).Kill()
	for range 300 {
		if _, err := s.Fingers.Authenticate(s.Ctx, fingerprint.AuthOptions{}); !errors.Is(err, codes.HardwareUnavailable) {
			t.Fatalf("a request to the broken HAL gave %v", err)
		}
	}
	log, err := os.ReadFile(starts)
	s.Must(err)
	// Eleven starts take the back-off to its ceiling of five seconds.
	if most := 11 + int(time.Since(began)/(5*time.Second)); len(log) > most {
		t.Errorf("300 retries started the HAL %d times; want at most %d", len(log), most)
	}

	s.Must(os.Remove(broken))
	s.Ready()
	s.Accepts(s.Fingers, "thumb", sown.thumb.ID)
}

// makeUnreadable works on root too, whom no mode would stop.
func makeUnreadable(path string) error {
	return errors.Join(os.Remove(path), os.Symlink(filepath.Base(path), path))
}

func (sown seed) templateIsSpoiled(spoil func(path string) error) func(*testing.T) {
	return func(t *testing.T) {
		s := Start(t, Options{Data: sown.folder})
		template := s.templateOf(sown.index.ID)
		s.Must(spoil(template))
		s.member(s.Ready().PIDs[fpstack.HAL]).Kill() // as at a reboot, the files are read afresh

		s.Ready()
		s.Accepts(s.Fingers, "thumb", sown.thumb.ID)
		if damaged := s.Ready().DamagedFiles; len(damaged) != 1 || !strings.Contains(damaged[0], template) {
			t.Errorf("the status names %q; want %s", damaged, template)
		}
		s.lists(sown.both()...)
		again := s.Enroll(s.Fingers, "index")
		s.Accepts(s.Fingers, "index", again.ID)
		s.Must(s.Fingers.Remove(s.Ctx, sown.index.ID))
		s.lists(sown.thumb, again)
	}
}

func (sown seed) halIsSilent(t *testing.T) {
	s := Start(t, Options{Data: sown.folder, Config: fmt.Sprintf("[timeouts]\nanswer = '%v'\ncancel = '%v'", brief, brief)})
	interrupted := s.startApp(authenticating, 0, long)
	s.Must(s.Sensor().SetFault(s.Ctx, fpdaidl.HalFaultSilent))

	// The removal has to get past a cancel that is not confirmed, and then gets no answer itself.
	if err := s.Fingers.Remove(s.Ctx, sown.index.ID); !errors.Is(err, codes.Timeout) {
		t.Errorf("the removal gave %v; want a timeout", err)
	}
	interrupted.expect(codes.Canceled)
	interrupted.heardOneFinal(false)
	// Switching users enumerates, and a challenge waits its turn behind that.
	s.Must(s.Fingers.SwitchUser(s.Ctx, os.Geteuid()))
	_, err := s.Fingers.Challenge(s.Ctx)
	s.Must(err)
	s.lists(sown.both()...)

	s.Must(s.Sensor().SetFault(s.Ctx, fpdaidl.HalFaultNone))
	s.Accepts(s.Fingers, "thumb", sown.thumb.ID)
	s.Must(s.Fingers.Remove(s.Ctx, sown.index.ID)) // although the HAL has deleted it already
	s.lists(sown.thumb)
}

func (sown seed) halAnswersTwice(t *testing.T) {
	s := Start(t, Options{Data: sown.folder})
	s.Must(s.Sensor().SetFault(s.Ctx, fpdaidl.HalFaultTwice))
	for _, request := range []struct {
		kind    string
		touches int
	}{{enrolling, 5}, {authenticating, 1}, {removing, 0}} {
		a := s.startApp(request.kind, sown.index.ID, long)
		for range request.touches {
			s.Must(s.Touch(s.Ctx, "ring"))
		}
		a.expect(success)
		a.heardOneFinal(false)
	}
	s.Refuses(s.Fingers, "stranger", codes.NoMatch) // the second match must not answer this
}

func (sown seed) halAndThenItsHostDie(t *testing.T) {
	s := Start(t, Options{Data: sown.folder})
	for i, victim := range []string{fpstack.HAL, fpstack.Daemon} {
		apps := []app{s.startApp(authenticating, 0, long), s.startApp(queueing, 0, long), s.startApp(queueing, 0, long)}
		s.Must(s.Touch(s.Ctx, "stranger"))
		apps[0].WaitOutput("callback onAuthenticationFailed")
		s.member(s.Ready().PIDs[victim]).Kill()
		for _, a := range apps {
			a.expect(codes.HardwareUnavailable)
			a.heardOneFinal(false)
		}
		s.Ready()
		if got := s.Lockout(s.Fingers).Failures; got != i+1 {
			t.Errorf("after the death of %s, %d failed attempts are on record; want %d", victim, got, i+1)
		}
	}
	s.Accepts(s.Fingers, "thumb", sown.thumb.ID)
}

// touchIsOfferedInVain has the owner's finger wait at an idle sensor until it gives up.
func (sown seed) touchIsOfferedInVain(t *testing.T) {
	s := Start(t, Options{Data: sown.folder})
	toucher := s.Kit.Exec(Build(t), bindertest.Args("touch", "thumb", "--timeout", "200ms"), bindertest.NoWait())
	if status := toucher.Wait(); status != 1 {
		t.Fatalf("the touch ended with status %d: %s", status, toucher.Output())
	}
	s.Refuses(s.Fingers, "stranger", codes.NoMatch)
}
