package fpd_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
)

func TestTouchWaitsForAListener(t *testing.T) {
	f := start(t)
	f.init()
	touched := make(chan error)
	go func() { touched <- f.sensor.Touch(f.ctx, "thumb") }()
	f.open()
	f.authenticate(1)
	check(<-touched)
	f.expect("authenticated 1: group 7, false")
}

func TestTouchThatNothingReadUnlocksNothingLater(t *testing.T) {
	f := connected(t)
	f.enroll("thumb")
	brief, cancel := context.WithTimeout(f.ctx, 50*time.Millisecond)
	defer cancel()
	if err := f.sensor.Touch(brief, "thumb"); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("a touch while idle gave %v", err)
	}
	f.authenticate(1)
	check(f.sensor.AwaitListening(f.ctx))
	check(f.sensor.Touch(f.ctx, "stranger"))
	f.expect("authenticated 1: group 7, false")
}

func TestBadTouchesAreRefusedAtOnce(t *testing.T) {
	f := connected(t)
	for i, c := range []struct{ got, want error }{
		{f.sensor.Touch(f.ctx, ""), binder.ErrIllegalArgument},
		{f.sensor.Touch(f.ctx, strings.Repeat("x", 257)), binder.ErrIllegalArgument},
		{f.sensor.TouchImage(f.ctx, 64, 64, make([]byte, 64)), binder.ErrIllegalArgument},
		{f.sensor.TouchImage(f.ctx, -64, -64, make([]byte, 64*64)), binder.ErrIllegalArgument},
		{f.sensor.TouchImage(f.ctx, 64, 64, make([]byte, 64*64)), binder.ErrUnsupportedOperation},
		{f.sensor.TouchPoorly(f.ctx, 0), binder.ErrIllegalArgument},
		{f.sensor.SetFault(f.ctx, 99), binder.ErrIllegalArgument},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("case %d gave %v, want %v", i, c.got, c.want)
		}
	}
}

func TestAnotherFingerDoesNotAdvanceAnEnrolment(t *testing.T) {
	f := connected(t)
	f.startEnroll()
	for _, label := range []string{"thumb", "index", "thumb"} {
		check(f.sensor.Touch(f.ctx, label))
	}
	f.want(ok)(f.daemon.CancelEnrollment(f.ctx, 100))
	f.expect("enroll 100: group 7, 4 left", "acquired 100: 2/0", "enroll 100: group 7, 3 left", "error 100: 5/0")
}

func TestUnplugGivesOneErrorAndRecoversWithoutARestart(t *testing.T) {
	f := connected(t)
	f.enroll("thumb")
	pid := f.status().PID
	f.authenticate(1)
	check(f.sensor.SetPlugged(f.ctx, false))
	f.expect("error 1: 1/0")
	if must(f.daemon.OpenHal(f.ctx)) != 0 || !strings.Contains(f.status().LastError, "unplugged") || f.status().DeviceID != 0 {
		t.Errorf("while unplugged the status is %+v", f.status())
	}
	check(f.sensor.SetPlugged(f.ctx, true))
	f.open()
	f.match(2, "thumb")
	if status := f.status(); status.PID != pid || status.LastError != "" {
		t.Errorf("the HAL was %d, and is now %+v", pid, status)
	}
}

func TestFaultsDistortMessages(t *testing.T) {
	f := connected(t)
	enumerate := func(fault fpdaidl.HalFault, request int64) {
		check(f.sensor.SetFault(f.ctx, fault))
		f.want(ok)(f.daemon.Enumerate(f.ctx, request))
		f.open() // waits for the request to end
	}
	enumerate(fpdaidl.HalFaultSilent, 1)
	enumerate(fpdaidl.HalFaultTwice, 2)
	f.expect("enumerate 2: false, 0 left", "enumerate 2: false, 0 left")
	enumerate(fpdaidl.HalFaultLate, 3)
	if len(f.lines) != 0 {
		t.Error("a late message came early")
	}
	check(f.sensor.SetFault(f.ctx, fpdaidl.HalFaultRefuse))
	f.expect("enumerate 3: false, 0 left")
	f.want(fpdaidl.RequestStatusEio)(f.daemon.Enumerate(f.ctx, 4))
	enumerate(fpdaidl.HalFaultNone, 5)
	f.expect("enumerate 5: false, 0 left")
}
