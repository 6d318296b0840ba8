package service

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// lockOut fails five times in one authentication.
func (r *rig) lockOut(user int32, want string) {
	r.t.Helper()
	a := r.listening(user)
	for range 5 {
		r.hal.now().touch(0)
	}
	a.ends("rejected", "rejected", "rejected", "rejected", want)
	r.hal.calls.expect("cancel")
}

func TestUserIsSetOnlyWhenItHasChangedByTheStart(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.set("remove", silent)
	removal := r.remove(alice, 1)
	r.hal.calls.expect(use(alice), "remove 1")
	r.hal.set("remove", behave)
	others, again := r.remove(bob, 1), r.authenticate(alice) // queued while the HAL is on alice
	r.hal.now().fail(fpdaidl.SensorErrorUnableToRemove, 0)
	removal.ends("error 6")
	others.ends("removed [1]")
	again.expect("listening 0")
	r.hal.calls.expect(use(bob), "remove 1", use(alice), "authenticate")
	r.hal.now().touch(1)
	again.ends("matched 1")
	r.remove(alice, 1).ends("removed [1]")
	r.hal.calls.expect("remove 1")
}

func TestNewRequestWaitsForTheHALToConfirmTheCancel(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.set("cancel", silent)
	first := r.listening(me)
	displaced, last := r.enroll(me), r.authenticate(me)
	r.must(r.fp.CancelAuthentication(r.ctx, first.to, first.id))
	r.hal.calls.expect("cancel")
	r.hal.now().fail(fpdaidl.SensorErrorCanceled, 0)
	first.ends("error 5")
	first.wantDetail("a request to enroll took over")
	displaced.ends("error 5")
	last.expect("listening 0")
	r.hal.calls.expect("enumerate", "authenticate")
}

func TestUnansweredCancelEndsWithTheWatchdog(t *testing.T) {
	for _, how := range []habit{silent, hang, refuse} {
		r := newRig(t, setup{settings: func(s *settings.Settings) { s.Timeouts.Cancel = brief }})
		r.hal.set("cancel", how)
		first := r.listening(me)
		next := r.authenticate(me)
		first.ends("error 5")
		next.expect("listening 0")
		r.hal.calls.expect("cancel", "init", "openHal", use(me), "authenticate")
	}
}

func TestOnlyItsOwnReceiverAndIDCancelARequest(t *testing.T) {
	r := newRig(t, setup{})
	a, stranger := r.listening(me), r.newApp()
	r.must(r.fp.CancelAuthentication(r.ctx, stranger.to, a.id))
	r.must(r.fp.CancelAuthentication(r.ctx, a.to, a.id+1))
	r.must(r.fp.CancelEnrollment(r.ctx, a.to, a.id))
	r.hal.now().touch(0)
	a.expect("rejected")
	r.must(r.fp.CancelAuthentication(r.ctx, a.to, a.id))
	a.ends("error 5")
	stranger.ends()
}

func TestTouchesDuringACancelCountButNeverMatch(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.set("cancel", silent)
	a := r.listening(me)
	r.must(r.fp.CancelAuthentication(r.ctx, a.to, 0))
	r.hal.now().touch(0)
	r.hal.now().touch(1)
	a.ends("error 5")
	r.wantFailures(me, 1)
}

func TestAppDeathCancelsItsOwnRequestOnly(t *testing.T) {
	r := newRig(t, setup{})
	from := func(start func(fp wire.IFingerprintServiceProxy, to receiver) error) (die func()) {
		proc := r.join()
		r.must(start(wire.NewIFingerprintServiceProxy(r.find(proc, "fingerprint")), r.newApp().to))
		return func() { proc.Close() }
	}
	authenticate := func(fp wire.IFingerprintServiceProxy, to receiver) error {
		_, err := fp.Authenticate(r.ctx, me, 0, 0, to)
		return err
	}
	die := from(authenticate)
	r.hal.calls.expect("authenticate")
	die()
	r.hal.calls.expect("cancel")

	bystander := r.listening(me)
	from(func(fp wire.IFingerprintServiceProxy, to receiver) error { return fp.GenerateChallenge(r.ctx, to) })()
	r.eventually("the queued request is marked", func() bool { return strings.Contains(r.dump(r.fp), "(queued, canceling)") })
	r.hal.now().touch(1)
	bystander.ends("matched 1")
	r.idle()
	r.hal.calls.expectNoMore()

	r.hal.set("remove", silent)
	die = from(func(fp wire.IFingerprintServiceProxy, to receiver) error { return fp.Remove(r.ctx, me, 1, to) })
	r.hal.calls.expect("remove 1")
	die()
	from(authenticate)()
	r.eventually("the queued request is marked", func() bool { return strings.Contains(r.dump(r.fp), "(queued, canceling)") })
	r.hal.lose(me, 1)
	now := r.hal.now()
	now.countDown(now.to.OnRemoved, 1)
	r.idle()
	r.wantPrints(me)
	r.hal.calls.expectNoMore()
}

func TestFifthFailureLocksOutAndSurvivesARestart(t *testing.T) {
	r := newRig(t, setup{})
	r.lockOut(me, "error 7")
	bystander := r.listening(alice)
	a := r.authenticate(me)
	a.ends("error 7")
	if wait := (<-a.failures).RetryAfterMillis; wait <= 0 || wait > time.Hour.Milliseconds() {
		t.Errorf("retry after %d ms", wait)
	}
	r.hal.calls.expectNoMore()
	r.hal.now().touch(1)
	bystander.ends("matched 1")

	r.restartService()
	r.authenticate(me).ends("error 7")
	r.wantFailures(me, 5)
}

func TestLockoutThatBeginsWhileQueuedNeverReachesTheHAL(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.set("cancel", silent)
	first := r.listening(me)
	queued := r.authenticate(me)
	for range 7 {
		r.hal.now().touch(0)
	}
	r.hal.now().fail(fpdaidl.SensorErrorCanceled, 0)
	first.ends("error 5")
	queued.ends("error 7")
	r.wantFailures(me, 5)
}

func TestLockoutsExpireUntilTheTwentiethFailure(t *testing.T) {
	r := newRig(t, setup{settings: func(s *settings.Settings) { s.Timeouts.Lockout = brief }})
	for range 3 {
		r.lockOut(me, "error 7")
		r.must(r.client.AwaitUnlock(r.ctx))
	}
	r.lockOut(me, "error 9")
	r.authenticate(me).ends("error 9")
	if got, err := r.client.Lockout(r.ctx); got != (fingerprint.Lockout{Failures: 20, Permanent: true}) || !got.Locked() {
		t.Errorf("Lockout = %+v, %v", got, err)
	}
	unlocked := async(func() error { return r.client.AwaitUnlock(r.ctx) })
	r.wantErr(r.client.ResetLockout(r.ctx, []byte("0000")), codes.WrongPIN, "try again in 30s")
	r.wantFailures(me, 20)
	r.must(r.client.ResetLockout(r.ctx, []byte(pin)))
	r.must(unlocked())
	r.listening(me)
}

func TestMatchOrPINResetsThatUserOnlyAndPoorTouchesNeverCount(t *testing.T) {
	r := newRig(t, setup{})
	r.lockOut(alice, "error 7")
	r.lockOut(bob, "error 7")
	a := r.listening(me)
	r.hal.now().touch(0)
	a.expect("rejected")
	for range 6 {
		r.hal.now().acquired(fpdaidl.AcquiredInfoPartial, 0)
		a.expect("acquired 1")
	}
	r.must(errOf(r.client.ForUser(bob).VerifyPIN(r.ctx, []byte(pin), 0)))
	r.wantFailures(bob, 0)
	r.must(r.client.ForUser(bob).ResetLockout(r.ctx, []byte(pin))) // neither waits for the sensor nor takes it
	r.wantFailures(me, 1)
	r.hal.now().touch(1)
	a.ends("matched 1")
	r.wantFailures(me, 0)
	r.wantFailures(alice, 5)
}

func TestPlainMatchWritesNothing(t *testing.T) {
	r := newRig(t, setup{})
	before, err := os.Stat(r.data.Lockout(me))
	r.must(err)
	a := r.listening(me)
	r.hal.now().touch(1)
	a.ends("matched 1")
	if after, err := os.Stat(r.data.Lockout(me)); err != nil || !os.SameFile(before, after) {
		t.Errorf("the count's file was replaced: %v", err)
	}
}

func TestAttemptsEndAnAuthentication(t *testing.T) {
	r := newRig(t, setup{})
	a := r.request(func(to receiver) (int64, error) { return r.fp.Authenticate(r.ctx, me, 0, 2, to) })
	a.expect("listening 0")
	r.hal.now().touch(0)
	r.hal.now().touch(0)
	r.hal.now().touch(1)
	a.ends("rejected", "rejected", "error 100")
}

func TestNothingEnrolledFailsAtOnce(t *testing.T) {
	r := newRig(t, setup{})
	r.authenticate(bob + 1).ends("error 11")
	r.hal.calls.expectNoMore()
}

func TestMatchOfAnUnrecordedTemplateIsRefusedAndCleanedUp(t *testing.T) {
	r := newRig(t, setup{})
	a := r.listening(me)
	r.hal.slipIn(me, 9)
	r.hal.now().touch(9)
	a.ends("error 2")
	r.listening(me)
	r.wantPrints(me, 1)
}

func TestOnlyManagersLearnWhichFingerMatched(t *testing.T) {
	r := newRig(t, setup{only: []string{"USE_FINGERPRINT"}})
	a := r.listening(me)
	r.hal.now().touch(1)
	a.ends("matched")
}

func (r *rig) keystore() journal {
	r.t.Helper()
	j := newJournal(r)
	_, err := r.prompter.WatchTokens(r.ctx, func(uid int, token []byte) { _ = j.note("%d %s", uid, strings.TrimSpace(string(token))) })
	r.must(err)
	return j
}

func TestOnlyAStrongMatchYieldsAToken(t *testing.T) {
	match := func(r *rig, operationID int64, want string) {
		a := r.request(func(to receiver) (int64, error) { return r.fp.Authenticate(r.ctx, alice, operationID, 0, to) })
		a.expect("listening 0")
		r.hal.now().touch(1)
		a.ends(want)
	}
	r := newRig(t, setup{})
	keystore := r.keystore()
	match(r, 42, "matched 1finger:42")
	match(r, 0, "matched 1")
	keystore.expect("70001 finger:42", "70001 finger:0")

	r = newRig(t, setup{settings: func(s *settings.Settings) { s.Sensor.DowngradedTo.Authenticators = prompt.Weak }})
	keystore = r.keystore()
	match(r, 42, "matched 1")
	r.service.shareToken(bob, 0, []byte("next"), true)
	keystore.expect("70002 next")
}

func TestLeavingTheForegroundCancelsAndALateMatchCountsAsAFailure(t *testing.T) {
	r := newRig(t, setup{only: []string{"USE_FINGERPRINT"}})
	r.hal.set("cancel", silent)
	a := r.listening(me)
	r.background.Store(true)
	r.hal.calls.expect("cancel")
	r.hal.now().touch(1)
	a.ends("error 5")
	a.wantDetail("not in the foreground")
	r.wantFailures(me, 1)
	_, err := r.client.Authenticate(r.ctx, fingerprint.AuthOptions{})
	r.wantErr(err, binder.ErrSecurity, "not in the foreground")
}

func TestSystemCallersNeedNoForeground(t *testing.T) {
	r := newRig(t, setup{only: []string{"USE_FINGERPRINT", "USE_BIOMETRIC_INTERNAL"}})
	r.background.Store(true)
	a := r.listening(me)
	r.hal.now().touch(1)
	a.ends("matched")
}

func TestDetectTellsAndCountsNothingEvenInLockout(t *testing.T) {
	r := newRig(t, setup{})
	r.lockOut(me, "error 7")
	for _, finger := range []int32{0, 1} {
		wait := async(func() error { return r.client.Detect(r.ctx, nil) })
		r.hal.calls.await("authenticate")
		r.hal.now().touch(finger)
		r.must(wait())
		r.wantFailures(me, 5)
	}
}

func TestSwitchingUserCancelsTheOldOnesAuthentication(t *testing.T) {
	r := newRig(t, setup{})
	old := r.listening(alice)
	r.must(r.client.SwitchUser(r.ctx, bob))
	old.ends("error 5")
	r.hal.calls.expect("cancel", use(bob), "enumerate")
	r.idle()
	kept := r.listening(bob)
	r.must(r.client.SwitchUser(r.ctx, bob))
	r.hal.now().touch(1)
	kept.ends("matched 1")

	r.restartService()
	if status, err := r.client.Status(r.ctx); status.CurrentUser != bob || r.hal.now().group != bob {
		t.Errorf("after a restart: %+v, %v, group %d", status, err, r.hal.now().group)
	}
}
