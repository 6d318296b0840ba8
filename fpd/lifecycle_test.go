package fpd_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
)

func (f *fixture) wantGone(pid int32) {
	f.Helper()
	if err := syscall.Kill(int(pid), 0); !errors.Is(err, syscall.ESRCH) {
		f.Errorf("the HAL %d is still there: %v", pid, err)
	}
}

func TestHALFailureIsReportedAndNothingStoredIsLost(t *testing.T) {
	for name, strike := range map[string]func(*fixture){
		"killed":  func(f *fixture) { f.child.Subprocesses()[0].Kill() },
		"stopped": func(f *fixture) { f.child.Subprocesses()[0].Pause() },
		"hung": func(f *fixture) {
			check(f.sensor.SetFault(f.ctx, fpdaidl.HalFaultHang))
			f.want(fpdaidl.RequestStatusEio)(f.daemon.CancelAuthentication(f.ctx, 2))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := connected(t, "--hal-timeout", "1500ms")
			f.enroll("thumb")
			token, before := f.match(1, "thumb"), f.status()
			f.authenticate(2)
			strike(f)
			f.expectDeathAndRestart()
			f.wantGone(before.PID)
			f.want(fpdaidl.RequestStatusEio)(f.daemon.Enumerate(f.ctx, 3))

			f.open()
			f.match(4, "thumb")
			if after := f.status(); after.Deaths != 1 || after.DeviceID == before.DeviceID || after.DeviceID != f.device {
				t.Errorf("the status went from %+v to %+v", before, after)
			}
			if must(f.gatekeeper.VerifyToken(f.ctx, user, token)) == nil {
				t.Error("a token did not outlive the HAL")
			}
		})
	}
}

func TestClientDeathClosesTheHAL(t *testing.T) {
	f := start(t)
	client := f.stack.Start("client")
	check(f.sensor.AwaitListening(f.ctx))
	pid := f.status().PID
	client.Kill()
	f.child.WaitOutput("the client has gone")
	var dump strings.Builder
	f.init() // waits for the closing to finish
	f.wantGone(pid)
	check(binder.Dump(f.ctx, f.daemon.AsBinder(), &dump))
	if !strings.Contains(dump.String(), "pid: 0\ndeaths: 0\n") {
		t.Errorf("the dump is:\n%s", &dump)
	}
	f.open()
	f.enroll("thumb")
}

func TestDeathOfAReplacedClientClosesNothing(t *testing.T) {
	f := start(t)
	client := f.stack.Start("client")
	f.init()
	f.open()
	f.expect("error 1: 5/0") // the old client's request, which openHal ended
	client.Kill()
	f.enroll("thumb")
}

func TestCloseHalAndSIGTERMLeaveNoHAL(t *testing.T) {
	f := connected(t)
	for _, end := range []func(){func() { f.want(ok)(f.daemon.CloseHal(f.ctx)) }, f.child.Stop} {
		f.open()
		pid := f.status().PID
		f.child.Subprocesses()[0].Pause()
		end()
		f.wantGone(pid)
	}
	if status := f.child.Wait(); status != 0 || len(f.lines) != 0 {
		t.Errorf("exit status %d, with %d callbacks", status, len(f.lines))
	}
}

func TestFastRetriesCauseNoRespawnStorm(t *testing.T) {
	script, starts := filepath.Join(t.TempDir(), "hal"), filepath.Join(t.TempDir(), "starts")
	good := bindertest.Build(t, commands+"vendorhal")
	check(os.WriteFile(script, []byte("#!/bin/sh\nprintf . >>'"+starts+"'\n[ -e '"+starts+".mended' ] && exec '"+good+"'\necho no firmware\nexit 1\n"), 0o700))
	f := start(t, "--hal", script)
	f.init()
	began := time.Now()
	for range 500 {
		if must(f.daemon.OpenHal(f.ctx)) != 0 {
			t.Fatal("a broken HAL opened")
		}
		must(f.daemon.CloseHal(f.ctx))
	}
	must(f.daemon.OpenHal(f.ctx))
	// Four starts at once, then waits of at least 50 ms, 100 ms, 200 ms and so on.
	allowed := 4
	for due := 50 * time.Millisecond; due < time.Since(began); due *= 2 {
		allowed++
	}
	if n := len(must(os.ReadFile(starts))); n > allowed {
		t.Errorf("the HAL was started %d times, want at most %d", n, allowed)
	}
	_, err := f.gatekeeper.HasPin(f.ctx, user)
	unavailable := &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: fpdaidl.IGatekeeperErrorHalUnavailable}
	if !errors.Is(err, unavailable) || !strings.Contains(f.status().LastError, "no firmware") {
		t.Errorf("hasPin gave %v, and the status is %+v", err, f.status())
	}

	check(os.WriteFile(starts+".mended", nil, 0o600))
	f.expect("restarted")
	f.open()
}

func TestWrongChecksumKeepsTheHALFromRunning(t *testing.T) {
	f := start(t, "--hal-sha256", strings.Repeat("00", 32))
	if must(f.daemon.OpenHal(f.ctx)) != 0 || !strings.Contains(f.status().LastError, "checksum") {
		t.Errorf("the status is %+v", f.status())
	}
}

func TestBadCommandLines(t *testing.T) {
	stack := bindertest.New(t)
	for _, c := range []struct {
		command, args, says string
		status              int
	}{
		{"fingerprintd", "--hal acme", "vendorhal-acme", 1},
		{"fingerprintd", "--hal-sha256 abcd", "64 hexadecimal digits", 2},
		{"fingerprintd", "--hal-timeout 0", "--hal-timeout must be", 2},
		{"vendorhal", "", "fpctl up --hal virtual", 2},
		{"vendorhal", "--version", "vendorhal", 0},
	} {
		child := stack.Exec(bindertest.Build(t, commands+c.command), bindertest.Args(strings.Fields(c.args)...),
			bindertest.Env("FP_DATA_DIR="+t.TempDir()), bindertest.NoWait())
		if status := child.Wait(); status != c.status || !strings.Contains(child.Output(), c.says) {
			t.Errorf("%s %s: status %d, %q", c.command, c.args, status, child.Output())
		}
	}
}
