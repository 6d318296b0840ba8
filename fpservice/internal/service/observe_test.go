package service

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

func TestListenerFollowsTheSensorThroughARestart(t *testing.T) {
	r := newRig(t, setup{})
	a := r.listening(alice)
	overlay := newJournal(r)
	stop, err := r.client.WatchSensor(r.ctx, fingerprint.SensorListener{
		OnState:          func(state fingerprint.SensorState, uid int) { _ = overlay.note("state %d for %d", state, uid) },
		OnAcquired:       func(help codes.Help) { _ = overlay.note("acquired %d", help) },
		OnEnrollProgress: func(remaining int) { _ = overlay.note("remaining %d", remaining) },
	})
	r.must(err)
	overlay.expect("state 2 for 70001")
	if status, err := r.client.Status(r.ctx); !status.Busy || !status.Ready {
		t.Errorf("status = %+v, %v", status, err)
	}
	r.hal.now().touch(1)
	a.ends("matched 1")
	overlay.expect("state 0 for -1")

	r.restartService()
	overlay.expect("state 0 for -1")
	r.enroll(bob).expect("listening 3")
	r.hal.now().acquired(fpdaidl.AcquiredInfoImagerDirty, 0)
	r.hal.now().progress(2, 1, 0)
	overlay.expect("state 1 for 70002", "acquired 3", "remaining 1", "remaining 0", "state 0 for -1")
	stop()
	if r.service.watchers.list.Outboxes() != nil {
		t.Error("the listener is still there")
	}
}

func TestListenersAreBoundedAndGoWithTheirProcess(t *testing.T) {
	r := newRig(t, setup{})
	add := func(callback binder.Object) error {
		return r.fp.AddLockoutResetCallback(r.ctx, wire.NewILockoutResetCallbackProxy(callback))
	}
	for range maxListeners {
		callback := binder.NewLocal("token", nil)
		r.must(add(callback))
		r.must(add(callback))
	}
	extra := binder.NewLocal("token", nil)
	r.wantErr(add(extra), binder.ErrIllegalState, "64")
	r.awaitRelease(extra)
	r.app.Close()
	r.eventually("the listeners are gone", func() bool { return r.service.lockoutCallbacks.Outboxes() == nil })
}

func TestDumpShowsCountsAndRecentOperations(t *testing.T) {
	r := newRig(t, setup{})
	r.lockOut(bob, "error 7")
	a := r.listening(alice)
	r.hal.now().acquired(fpdaidl.AcquiredInfoGood, 0)
	r.hal.now().touch(0)
	r.hal.now().touch(1)
	a.ends("acquired 0", "rejected", "matched 1")
	r.listening(me)
	dump := r.dump(r.fp, "--clear-history")
	for _, want := range []string{
		`sensor \x1b[2Jsensor`,
		"User 70001: prints 1, accept 1, reject 1, acquire 1, timed lockouts 0",
		"User 70002: prints 1, accept 0, reject 5, acquire 0, timed lockouts 1, permanent lockouts 0\n  failures 5, lockout timed",
		fmt.Sprintf("Operations in progress: 1\n  #6 authenticate, user %d,", me),
		"Operations finished: 5\nRecent operations: 5\n",
		"locked out after too many attempts",
	} {
		if !strings.Contains(dump, want) {
			t.Errorf("the dump lacks %q:\n%s", want, dump)
		}
	}
	if dump := r.dump(r.fp); !strings.Contains(dump, "Operations finished: 5\nRecent operations: 0\n") {
		t.Errorf("after clearing:\n%s", dump)
	}
}

func TestClientGivesEventsInOrderAndItsContextCancels(t *testing.T) {
	r := newRig(t, setup{})
	var events []fingerprint.Event
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	wait := async(func() error {
		return errOf(r.client.Enroll(ctx, []byte(pin), func(e fingerprint.Event) {
			if events = append(events, e); e.Remaining == 1 {
				cancel()
			}
		}))
	})
	r.hal.calls.await("enroll pin:77")
	r.hal.now().progress(2, 2)
	r.hal.now().acquired(fpdaidl.AcquiredInfoVendor, 7)
	r.hal.now().progress(2, 1)
	r.wantErr(wait(), context.Canceled, "")
	r.hal.calls.expect("cancel")
	if got := fmt.Sprintf("%d", events); got != "[{1 0 3 3} {3 0 2 3} {2 1007 2 3} {3 0 1 3}]" {
		t.Errorf("events = %s", got)
	}
	r.wantErr(errOf(r.client.Enroll(ctx, []byte(pin), nil)), context.Canceled, "")
}

func TestClientReportsTheLossOfTheService(t *testing.T) {
	r := newRig(t, setup{})
	wait := async(func() error { return errOf(r.client.Authenticate(r.ctx, fingerprint.AuthOptions{})) })
	r.hal.calls.await("authenticate")
	r.service.Process.Close()
	r.wantErr(wait(), codes.HardwareUnavailable, "fpservice died")
	r.wantErr(errOf(r.client.List(r.ctx)), codes.HardwareUnavailable, "fpservice")
	r.manager.Close()
	r.eventually("the client says that there is no stack", func() bool {
		err := r.prompter.CanAuthenticate(r.ctx, 0)
		r.wantErr(err, codes.HardwareUnavailable, "")
		return strings.Contains(err.Error(), "the fingerprint stack is not running; start it with `fpctl up`")
	})
}
