package main

import (
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
)

// endless is a limit that PAM never reaches in a test, so only the fault can have ended its wait.
const endless = "timeout=99"

func (r *rig) promptingPAM() *bindertest.Child {
	r.Helper()
	pam := r.pam(r.me, endless)
	pam.WaitOutput(pamPrompt)
	return pam
}

func TestPAMFailsWhenADaemonEndsInMidVerify(t *testing.T) {
	ways := map[string]func(*bindertest.Child){"killed": (*bindertest.Child).Kill, "terminated": (*bindertest.Child).Stop}
	for way, end := range ways {
		t.Run(way, func(t *testing.T) {
			r := withIndex(t)
			for _, victim := range []*bindertest.Child{r.bridge, r.fpservice, r.fingerprintd} {
				pam := r.promptingPAM()
				end(victim)
				r.ends(pam, pamUnavailable, "")
				r.pamTries(r.me, pamUnavailable) // while it is down
				victim.Restart()
				r.awaitStack()
				r.awaitIdle()
				r.pamTries(r.me, pamSuccess, "index")
			}
		})
		t.Run("bus "+way, func(t *testing.T) {
			r := withIndex(t)
			pam := r.promptingPAM()
			end(r.bus)
			if code := pam.Wait(); code == pamSuccess {
				t.Fatal("PAM succeeded")
			}
			r.ends(r.bridge, 1, "the system bus has gone")
			r.awaitIdle()

			r.startBus()
			r.bridge.Restart()
			r.pamTries(r.me, pamSuccess, "index")
		})
	}
}

func TestPAMFailsWhenTheHALIsKilledInMidVerify(t *testing.T) {
	r := withIndex(t)
	pam := r.promptingPAM()
	r.fingerprintd.Subprocesses()[0].Kill()
	r.ends(pam, pamUnavailable, "")
	r.awaitStack()
	r.pamTries(r.me, pamSuccess, "index")
}

func TestPAMFailsWhenADaemonFreezesInMidVerify(t *testing.T) {
	r := newRig(t, setup{config: "[timeouts]\ncall = \"2s\""})
	r.plant(r.me, index, "index")
	for _, victim := range []*bindertest.Child{r.fpservice, r.fingerprintd} {
		pam := r.promptingPAM()
		victim.Pause()
		r.ends(pam, pamUnavailable, "")
		r.pamTries(r.me, pamUnavailable) // while it is frozen
		victim.Resume()
		r.awaitStack()
		r.awaitIdle()
		r.pamTries(r.me, pamSuccess, "index")
	}

	pam := r.promptingPAM()
	r.fingerprintd.Subprocesses()[0].Pause()
	r.ends(pam, pamUnavailable, "")
	r.awaitStack()
	r.pamTries(r.me, pamSuccess, "index")
}

// The manager only hands out names, so a verification does not need it.
func TestVerificationOutlivesTheManager(t *testing.T) {
	r := withIndex(t)
	sensor, err := r.stack.Registry.Wait(r.ctx, fpdaidl.IVirtualSensorServiceName)
	r.must(err)
	defer sensor.Release()
	pam := r.promptingPAM()
	r.kit.Manager().Kill()
	r.must(fpdaidl.NewIVirtualSensorProxy(sensor).Touch(r.ctx, "index"))
	r.ends(pam, pamSuccess, "")
	r.kit.Manager().Restart()
	r.pamTries(r.me, pamSuccess, "index")
}

// fprintd-verify does not notice that its server has gone, so it must be told.
func TestCommandsAreNotLeftWaitingForABridgeThatHasEnded(t *testing.T) {
	r := withIndex(t)
	verify := r.tool("verify")
	verify.WaitOutput("Verifying:")
	r.bridge.Stop()
	r.ends(verify, 1, "verify-disconnected")

	r.bridge.Restart()
	verify = r.tool("verify")
	verify.WaitOutput("Verifying:")
	r.bridge.Restart()
	r.ends(verify, 1, "verify-disconnected")
}

func TestAnotherAppTakesTheSensor(t *testing.T) {
	r := withIndex(t)
	pam := r.promptingPAM()
	_, err := r.stack.Verify(r.ctx, r.stack.Fingers, "index")
	r.must(err)
	r.ends(pam, pamUnavailable, "")
}

func TestPAMDoesNotWaitForASensorToCool(t *testing.T) {
	r := withIndex(t)
	pam := r.promptingPAM()
	r.touchPoorly(codes.TooHot)
	r.ends(pam, pamUnavailable, "")
	r.bridge.WaitOutput("too hot")
}

func TestStatusesSayWhenTheStackIsDown(t *testing.T) {
	c := withIndex(t).claimant("")
	c.fpservice.Stop()
	c.fails("Internal", "ListEnrolledFingers", "")
	c.fails("PrintsNotDeleted", "DeleteEnrolledFingers2")
	c.ok("VerifyStart", "any")
	if c.hears("verify-disconnected true") < c.lastReply {
		t.Error("the status came before the reply")
	}
	c.ok("VerifyStop")
	c.ok("EnrollStart", index)
	c.hears("enroll-disconnected true")
	c.fpservice.Restart()
	c.hasPrints(c.me, index)
}

func TestAbandonedEnrolmentFails(t *testing.T) {
	c := newRig(t, setup{config: "[timeouts]\nenroll = \"50ms\""}).claimant("")
	c.ok("EnrollStart", index)
	c.hears("enroll-failed true")
}

func TestBridgeSaysWhyItCannotStart(t *testing.T) {
	r := newRig(t, setup{})
	bridge := build(t, "fprintd-bridge")
	r.ends(r.kit.Exec(bridge, r.env(), bindertest.NoWait()), 1, "already has the name")
	for address, why := range map[string]string{"unix:path=" + r.folder + "/none": "no such file", "nonsense": "no Unix socket"} {
		r.ends(r.kit.Exec(bridge, bindertest.Env("DBUS_SYSTEM_BUS_ADDRESS="+address), bindertest.NoWait()), 1, why)
	}
}
