package fpservice_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

func TestKilledClientFreesTheSensorAndSparesABystander(t *testing.T) {
	s := newStack(t, "")
	for _, action := range []string{"enroll", "authenticate"} {
		app := s.Start("app", bindertest.Named(action), bindertest.Args(action))
		app.WaitOutput(listeningLine)
		s.touch("index", 1)
		app.Kill()
		s.eventually("the sensor is free", func() bool { return strings.Contains(s.dump(), "Operations in progress: 0") })
		s.must(s.verify("thumb"))
	}

	bystander := s.authenticate(1)
	app := s.Start("app", bindertest.Args("challenge"))
	s.eventually("the request is queued", func() bool { return strings.Contains(s.dump(), "(queued)") })
	app.Kill()
	s.eventually("the request is marked", func() bool { return strings.Contains(s.dump(), "(queued, canceling)") })
	s.touch("thumb", 1)
	s.must(bystander())
}

func TestStoppedClientDelaysNobodyAndHearsWhenItResumes(t *testing.T) {
	s := newStack(t, "")
	app := s.Start("app", bindertest.Args("authenticate"))
	app.WaitOutput(listeningLine)
	app.Pause()
	s.must(s.verify("thumb"))
	app.Resume()
	app.WaitOutput("authenticate: the request was canceled")
}

func TestStoppedServiceEndsTheRequestInTheClient(t *testing.T) {
	s := newStack(t, "")
	impatient := fingerprint.NewManager(s.Process(), fingerprint.WithTimeout(600*time.Millisecond))
	defer impatient.Close()
	wait := begin(func(onEvent func(fingerprint.Event)) error {
		_, err := impatient.Authenticate(s.ctx, fingerprint.AuthOptions{OnEvent: onEvent})
		return err
	})
	s.service.Pause()
	s.wantErr(wait(), codes.HardwareUnavailable, "no answer")
	s.service.Resume()
	s.eventually("the abandoned request is over", func() bool { return strings.Contains(s.dump(), "Operations in progress: 0") })
	s.must(s.verify("thumb"))
}

func TestStoppedServiceEndsThePromptInTheClient(t *testing.T) {
	s := newStack(t, "")
	screen, drawn, hidden := biometric.NewManager(s.Process()), make(chan struct{}), make(chan struct{})
	defer screen.Close()
	_, err := screen.ServeDialog(s.ctx, func(ctx context.Context, _ *biometric.Dialog) biometric.Dismissal {
		close(drawn)
		<-ctx.Done()
		close(hidden)
		return biometric.Canceled
	})
	s.must(err)

	impatient := biometric.NewManager(s.Process(), biometric.WithTimeout(600*time.Millisecond))
	defer impatient.Close()
	outcome := make(chan error, 1)
	go func() {
		_, err := impatient.Authenticate(s.ctx, biometric.Prompt{Title: "Pay", NegativeButton: "No"})
		outcome <- err
	}()
	select {
	case <-drawn:
	case err := <-outcome:
		t.Fatalf("the prompt ended before it was drawn: %v", err)
	}
	s.service.Pause()
	s.wantErr(<-outcome, codes.HardwareUnavailable, "no answer for 600ms")
	s.service.Resume()
	select {
	case <-hidden:
	case <-s.ctx.Done():
		t.Fatal("the abandoned prompt is still on the screen")
	}
	s.must(s.verify("thumb"))
}

func TestUnpluggedSensorGivesOneErrorAndComesBackWithoutARestart(t *testing.T) {
	s := newStack(t, "")
	before := s.ready()
	wait := s.authenticate(1)
	s.onSensor(func(v fpdaidl.IVirtualSensor) error { return v.SetPlugged(s.ctx, false) })
	s.wantErr(wait(), codes.HardwareUnavailable, "")
	for range 100 {
		s.wantErr(s.authenticate(1)(), codes.HardwareUnavailable, "")
	}
	s.onSensor(func(v fpdaidl.IVirtualSensor) error { return v.SetPlugged(s.ctx, true) })
	if after := s.ready(); after.HALPID != before.HALPID || after.HALDeaths != 0 {
		t.Errorf("the HAL was restarted: %+v, then %+v", before, after)
	}
	s.must(s.verify("thumb"))
}

func TestTruncatedTemplateIsNamedAndCostsOnlyItsOwnFinger(t *testing.T) {
	s := newStack(t, "")
	index := s.enroll("index")
	s.daemon.Stop()
	var template string
	s.must(filepath.WalkDir(filepath.Join(s.data, "hal"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.Contains(entry.Name(), fmt.Sprint(index.ID)) {
			template = path
		}
		return err
	}))
	s.must(os.Truncate(template, 10))
	s.daemon.Restart()
	if damaged := s.ready().DamagedFiles; len(damaged) != 1 || !strings.Contains(damaged[0], template) {
		t.Errorf("damaged files = %q, want %s", damaged, template)
	}
	s.must(s.verify("thumb"))
	s.wantErr(s.verify("index"), codes.NoMatch, "")
	s.must(s.m.Remove(s.ctx, index.ID))
	s.enroll("index")
	s.must(s.verify("index"))
}

func TestSilentHALMovesTheQueueOnAndErasesNothing(t *testing.T) {
	s := newStack(t, `timeouts = {answer = "400ms", cancel = "100ms"}`)
	setFault := func(fault fpdaidl.HalFault) {
		s.onSensor(func(v fpdaidl.IVirtualSensor) error { return v.SetFault(s.ctx, fault) })
	}
	prints, err := s.m.List(s.ctx)
	s.must(err)
	wait := s.authenticate(1)
	setFault(fpdaidl.HalFaultSilent)
	s.must(s.m.SwitchUser(s.ctx, os.Getuid()+1)) // a cancel, and then an enumeration
	s.wantErr(wait(), codes.Canceled, "another user")
	s.eventually("the cleanup has given up", func() bool { return strings.Contains(s.dump(), "cleanup timed out") })
	setFault(fpdaidl.HalFaultNone)
	s.must(s.verify("thumb"))

	setFault(fpdaidl.HalFaultSilent)
	s.wantErr(s.m.Remove(s.ctx, prints[0].ID), codes.Timeout, "")
	if left, err := s.m.List(s.ctx); len(left) != 1 {
		t.Errorf("List = %v, %v", left, err)
	}
}

func TestKillsFailEachRequestOnceAndKeepTheCount(t *testing.T) {
	s := newStack(t, "")
	for i, kill := range []func(){
		func() { s.daemon.Subprocesses()[0].Kill() },
		func() { s.daemon.Restart() },
		func() { s.service.Restart() },
		func() { s.daemon.Subprocesses()[0].Kill() },
	} {
		s.wantErr(s.verify("stranger"), codes.NoMatch, "")
		running, queued := s.authenticate(1), make(chan error)
		go func() {
			_, err := s.m.Challenge(s.ctx)
			queued <- err
		}()
		s.eventually("the request is queued", func() bool { return strings.Contains(s.dump(), "(queued)") })
		kill()
		s.wantErr(running(), codes.HardwareUnavailable, "")
		s.wantErr(<-queued, codes.HardwareUnavailable, "")
		s.ready()
		if got, err := s.m.Lockout(s.ctx); got.Failures != i+1 {
			t.Fatalf("after kill %d: %+v, %v", i, got, err)
		}
	}
	s.wantErr(s.verify("stranger"), codes.Lockout, "")
	s.service.Restart()
	s.wantErr(s.authenticate(1)(), codes.Lockout, "try again in")
	s.must(s.m.ResetLockout(s.ctx, pin))
	s.must(s.verify("thumb"))
}
