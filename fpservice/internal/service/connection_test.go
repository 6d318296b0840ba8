package service

import (
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
)

func TestConnectsInAndroidsOrder(t *testing.T) {
	r := newRig(t, setup{cold: true})
	r.hal.calls.expect("init", "openHal")
	for _, user := range []int32{alice, bob, me} { // records without a tie get a second look
		r.hal.calls.expect(use(user), "enumerate", use(user), "enumerate")
	}
}

func TestFailedOpenIsRetriedOnTheNextUse(t *testing.T) {
	r := newRig(t, setup{cold: true, before: func(r *rig) { r.hal.set("openHal", refuse) }})
	a := r.authenticate(me)
	a.ends("error 1")
	a.wantDetail("no reader")
	if status, err := r.client.Status(r.ctx); err != nil || status.Ready || !strings.Contains(status.Problem, "no reader") {
		t.Errorf("status = %+v, %v", status, err)
	}
	r.hal.set("openHal", behave)
	r.eventually("an attempt that began before has ended", func() bool { return r.service.probe(r.ctx) == nil })
	r.listening(me)
}

func TestWithoutADaemonEveryRequestIsAnswered(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.exit()
	r.eventually("the death is noticed", func() bool { return r.service.sensor.Connector.Current() == nil })
	r.authenticate(me).ends("error 1")
	r.enroll(me).ends("error 1")
	r.remove(me, 1).ends("error 1")
	r.challenge().ends("challenge 0")
	if detected, err := r.fp.IsHardwareDetected(r.ctx); detected || err != nil {
		t.Errorf("IsHardwareDetected = %t, %v", detected, err)
	}
	if list, err := r.client.List(r.ctx); len(list) != 1 || err != nil {
		t.Errorf("List = %v, %v", list, err)
	}
}

func TestDeathFailsEverythingAndTheServiceRecoversByItself(t *testing.T) {
	for name, kill := range map[string]func(*rig){
		"HAL":    func(r *rig) { r.hal.now().die() },
		"daemon": func(r *rig) { r.hal.exit(); r.hal.start() },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{})
			r.hal.set("remove", silent)
			removal := r.remove(me, 1)
			r.hal.calls.expect("remove 1")
			challenge, queued := r.challenge(), r.authenticate(me)
			kill(r)
			removal.ends("error 1")
			challenge.ends("challenge 0")
			queued.ends("error 1")
			r.hal.calls.expect("init", "openHal", use(me), "enumerate")
			r.idle()
			if status, err := r.client.Status(r.ctx); err != nil || !status.Ready || status.HALDeaths != 1 || status.HALPID != 4242 {
				t.Errorf("status = %+v, %v", status, err)
			}
			r.wantPrints(me, 1)

			running := r.listening(me)
			kill(r)
			running.ends("error 1")
		})
	}
}

func TestUnavailableFromALiveHALReopensIt(t *testing.T) {
	r := newRig(t, setup{})
	a := r.listening(me)
	queued := r.challenge()
	r.hal.now().fail(fpdaidl.SensorErrorHwUnavailable, 0)
	a.ends("error 1")
	queued.ends("challenge 77")
	r.hal.calls.expect("init", "openHal", "preEnroll", use(me), "enumerate")
	if deaths := r.service.sensor.Connector.Deaths(); deaths != 0 {
		t.Errorf("%d deaths were counted", deaths)
	}
}

func TestHungDaemonEndsTheRequestAndLeavesTheServiceAnswering(t *testing.T) {
	for method, want := range map[string][]string{"authenticate": {"error 1"}, "probe": {"listening 0", "error 1"}} {
		t.Run(method, func(t *testing.T) {
			r := newRig(t, setup{settings: func(s *settings.Settings) { s.Timeouts.Call = 4 * brief }})
			r.hal.set(method, hang)
			a := r.authenticate(me)
			r.hal.calls.await("authenticate")
			r.must(r.client.Rename(r.ctx, 1, "meanwhile"))
			a.ends(want...)
			a.wantDetail("does not answer")
			r.hal.set(method, behave)
			r.settle()
			r.listening(me)
		})
	}
}

func TestServiceOutlivesTheManager(t *testing.T) {
	r := newRig(t, setup{})
	r.manager.Close()
	a := r.listening(me)
	r.hal.now().die()
	a.ends("error 1")
	a = r.listening(me)
	r.hal.now().touch(1)
	a.ends("matched 1")
}

func TestRefusedRequestFails(t *testing.T) {
	for method, start := range map[string]func(*rig) *app{
		"setActiveGroup": func(r *rig) *app { return r.authenticate(alice) },
		"authenticate":   func(r *rig) *app { return r.authenticate(me) },
		"enroll":         func(r *rig) *app { return r.enroll(me) },
		"remove":         func(r *rig) *app { return r.remove(me, 1) },
	} {
		t.Run(method, func(t *testing.T) {
			r := newRig(t, setup{})
			conn := r.service.sensor.Connector.Current()
			r.hal.set(method, refuse)
			a := start(r)
			a.ends("error 1")
			a.wantDetail("(EIO): no reader")
			r.hal.set(method, behave)
			r.hal.calls.clear()
			r.listening(alice)
			if r.service.sensor.Connector.Current() != conn {
				t.Error("a refusal cost everyone the connection")
			}
		})
	}
}

func TestStrayMessagesAreDropped(t *testing.T) {
	r := newRig(t, setup{})
	first := r.listening(me)
	late := r.hal.now()
	late.touch(1)
	late.touch(1)
	first.ends("matched 1")

	a := r.listening(me)
	late.fail(fpdaidl.SensorErrorCanceled, 0)
	late.touch(1)
	now := r.hal.now()
	foreign := now
	foreign.group = bob
	foreign.touch(1)
	foreign.touch(0)
	now.progress(5, 1)
	now.countDown(now.to.OnRemoved, 1)
	r.must(now.to.OnError(r.ctx, deviceID+1, now.request, fpdaidl.SensorErrorCanceled, 0, ""))
	r.must(now.to.OnHalDied(r.ctx, deviceID+1, "an earlier HAL"))
	now.acquired(fpdaidl.AcquiredInfoVendor, 3)
	now.fail(fpdaidl.SensorErrorVendor, 4)
	now.fail(fpdaidl.SensorErrorTimeout, 0)
	a.ends("acquired 1003", "error 1004")
	r.wantFailures(me, 0)
	r.wantPrints(me, 1)
}

func TestShutdownGivesEveryRequestItsFinalCallback(t *testing.T) {
	r := newRig(t, setup{})
	running, queued := r.listening(me), r.challenge()
	r.service.Close()
	running.ends("error 1")
	queued.ends("challenge 0")
	r.wantErr(r.fp.Remove(r.ctx, me, 1, r.newApp().to), binder.ErrServiceSpecific, "shutting down")
}

func TestStackIsNotReadyWhileADeathNoticeIsOnItsWay(t *testing.T) {
	for name, change := range map[string]func(*fpdaidl.HalStatus){
		"dead":     func(s *fpdaidl.HalStatus) { s.PID, s.DeviceID = 0, 0 },
		"replaced": func(s *fpdaidl.HalStatus) { s.PID++ },
		"closed":   func(s *fpdaidl.HalStatus) { s.DeviceID = 0 },
	} {
		r := newRig(t, setup{})
		r.hal.locked(func() { change(&r.hal.status) })
		if status, err := r.client.Status(r.ctx); err != nil || status.Ready {
			t.Errorf("%s: status = %+v, %v", name, status, err)
		}
	}
}
