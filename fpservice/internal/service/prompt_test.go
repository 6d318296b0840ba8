package service

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

var (
	fingerOnly  = wire.PromptInfo{Title: "Pay", NegativeButtonText: "No", OperationID: 42}
	fingerOrPIN = wire.PromptInfo{Title: "Pay", Authenticators: int32(prompt.Strong | prompt.Credential), OperationID: 42}
)

type promptReceiver struct{ appReceiver }

func (p promptReceiver) OnNegativeButton(context.Context) error { return p.note("declined") }
func (p promptReceiver) OnAuthenticationSucceeded(_ context.Context, by int32, token []byte) error {
	return p.note("success %d %s", by, strings.TrimSpace(string(token)))
}

// An asker is the app of one prompt.
type asker struct {
	*app
	to wire.IBiometricPromptReceiverProxy
}

func (r *rig) newAsker() asker {
	a := r.newApp()
	return asker{a, wire.NewIBiometricPromptReceiverStub(promptReceiver{appReceiver{a}})}
}

func (r *rig) ask(info *wire.PromptInfo) asker {
	r.t.Helper()
	a := r.newAsker()
	r.must(r.auth.Authenticate(r.ctx, wire.CallingUser, info, a.to))
	return a
}

func (a asker) ends(want ...string) {
	a.rig.t.Helper()
	a.expect(want...)
	a.rig.awaitRelease(a.to)
	a.hearsNothing()
}

func (a asker) hearsNothing() {
	a.rig.t.Helper()
	a.rig.must(a.to.OnError(a.rig.ctx, wire.Failure{Code: -1}))
	a.expect("error -1")
}

// A screen draws prompts for the test, in a process of its own.
type screen struct {
	rig     *rig
	proc    *binder.Process
	stop    func()
	dialogs chan *dialog
}

type dialog struct {
	*biometric.Dialog
	rig     *rig
	hidden  context.Context
	dismiss chan biometric.Dismissal
}

func (r *rig) newScreen() *screen {
	r.t.Helper()
	s := &screen{rig: r, proc: r.join(), dialogs: make(chan *dialog, 10)}
	m := biometric.NewManager(s.proc)
	r.t.Cleanup(m.Close)
	var err error
	s.stop, err = m.ServeDialog(r.ctx, func(ctx context.Context, shown *biometric.Dialog) biometric.Dismissal {
		d := &dialog{shown, r, ctx, make(chan biometric.Dismissal)}
		s.dialogs <- d
		select {
		case why := <-d.dismiss:
			return why
		case <-ctx.Done():
			return biometric.Done
		}
	})
	r.must(err)
	return s
}

func receive[T any](r *rig, c <-chan T) (v T) {
	r.t.Helper()
	select {
	case v = <-c:
	case <-r.ctx.Done():
		r.t.Fatalf("no %T came", v)
	}
	return v
}

func (s *screen) next(first biometric.DialogEventKind) *dialog {
	s.rig.t.Helper()
	d := receive(s.rig, s.dialogs)
	d.expect(first, nil)
	return d
}

// sensing takes the next prompt as far as the HAL.
func (s *screen) sensing() *dialog {
	s.rig.t.Helper()
	d := s.next(biometric.AskFinger)
	s.rig.must(d.Shown(s.rig.ctx))
	s.rig.hal.calls.await("authenticate")
	return d
}

func (d *dialog) expect(kind biometric.DialogEventKind, err error) biometric.DialogEvent {
	d.rig.t.Helper()
	e := receive(d.rig, d.Events)
	if e.Kind != kind || !errors.Is(e.Err, err) {
		d.rig.t.Fatalf("the dialog got %+v, want kind %d with %v", e, kind, err)
	}
	return e
}

func (d *dialog) expectHidden() {
	d.rig.t.Helper()
	receive(d.rig, d.hidden.Done())
}

func TestPromptStartsTheSensorOnlyWhenVisibleAndSucceedsOnlyWhenDismissed(t *testing.T) {
	r := newRig(t, setup{})
	s, keystore := r.newScreen(), r.keystore()
	a := r.ask(&fingerOnly)
	d := s.next(biometric.AskFinger)
	if d.Prompt.Title != "Pay" || d.Prompt.NegativeButton != "No" || d.PINAllowed || d.User != int(me) || d.CallerUID != int(me) {
		t.Errorf("dialog = %+v", d.Dialog)
	}
	if dump := r.dump(r.fp) + r.dump(r.auth); !strings.Contains(dump, "(waiting for cookie)") || !strings.Contains(dump, `Prompt: "Pay"`) {
		t.Errorf("dump:\n%s", dump)
	}
	r.hal.calls.expectNoMore()
	r.must(d.Shown(r.ctx))
	r.hal.calls.expect("authenticate")

	r.hal.now().acquired(fpdaidl.AcquiredInfoGood, 0)
	r.hal.now().touch(0)
	d.expect(biometric.Rejected, nil)
	a.expect("rejected")
	r.hal.now().acquired(fpdaidl.AcquiredInfoTooFast, 0)
	if help := d.expect(biometric.Hint, nil).Help; help != codes.TooFast {
		t.Errorf("help = %d", help)
	}
	r.hal.now().fail(fpdaidl.SensorErrorTimeout, 0)
	d.expect(biometric.Paused, nil)
	r.must(d.TryAgain(r.ctx))
	r.hal.calls.expect("enumerate", "authenticate") // a finger was rejected
	r.hal.now().touch(1)
	d.expect(biometric.Matched, nil)
	r.wantErr(d.CheckPIN(r.ctx, []byte(pin)), binder.ErrIllegalState, "")
	a.hearsNothing()
	keystore.expectNoMore()

	d.dismiss <- biometric.Done
	a.ends("success 2 finger:42")
	keystore.expect(fmt.Sprint(me, " finger:42"))
}

func TestPromptFallsBackToThePIN(t *testing.T) {
	for name, reach := range map[string]func(*rig, *screen) (asker, *dialog){
		"by choice": func(r *rig, s *screen) (asker, *dialog) {
			a, d := r.ask(&fingerOrPIN), s.sensing()
			r.must(d.UsePIN(r.ctx))
			r.hal.calls.expect("cancel")
			return a, d
		},
		"on lockout": func(r *rig, s *screen) (asker, *dialog) {
			a, d := r.ask(&fingerOrPIN), s.sensing()
			for range 4 {
				r.hal.now().touch(0)
				d.expect(biometric.Rejected, nil)
				a.expect("rejected")
			}
			r.hal.now().touch(0)
			d.expect(biometric.AskPIN, codes.Lockout)
			return a, d
		},
		"when locked out already": func(r *rig, s *screen) (asker, *dialog) {
			r.lockOut(me, "error 7")
			return r.ask(&fingerOrPIN), s.next(biometric.AskPIN)
		},
		"with nothing enrolled": func(r *rig, s *screen) (asker, *dialog) {
			r.must(r.client.Remove(r.ctx, 1))
			return r.ask(&fingerOrPIN), s.next(biometric.AskPIN)
		},
		"with the sensor down": func(r *rig, s *screen) (asker, *dialog) {
			r.hal.set("openHal", refuse)
			r.hal.now().die()
			r.hal.calls.await("openHal")
			return r.ask(&fingerOrPIN), s.next(biometric.AskPIN)
		},
		"on an error before the dialog": func(r *rig, s *screen) (asker, *dialog) {
			r.hal.set("remove", silent)
			r.remove(alice, 1)
			r.hal.calls.await("remove 1")
			a := r.ask(&fingerOrPIN)
			r.hal.now().die()
			return a, s.next(biometric.AskPIN)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{})
			keystore := r.keystore()
			a, d := reach(r, r.newScreen())
			r.wantErr(d.CheckPIN(r.ctx, []byte("0000")), codes.WrongPIN, "")
			r.must(d.CheckPIN(r.ctx, []byte(pin)))
			d.dismiss <- biometric.Done
			a.ends("success 1 pin:42")
			if got := keystore.next(); !strings.HasSuffix(got, " pin:42") {
				t.Errorf("the key store got %q", got)
			}
			r.wantFailures(me, 0)
		})
	}
}

func TestDismissalEndsThePromptAndCancelsTheSensor(t *testing.T) {
	r := newRig(t, setup{})
	s := r.newScreen()
	for _, c := range []struct {
		info *wire.PromptInfo
		why  biometric.Dismissal
		want string
	}{
		{&fingerOnly, biometric.Canceled, "error 10"},
		{&fingerOnly, biometric.Declined, "declined"},
		{&fingerOrPIN, biometric.Declined, "error 10"}, // it has no such button
		{&fingerOrPIN, biometric.Done, "error 5"},
	} {
		a := r.ask(c.info)
		s.sensing().dismiss <- c.why
		a.ends(c.want)
		r.hal.calls.expect("cancel")
	}
}

func TestSensorErrorReachesTheAppAfterTheDialogHasShownIt(t *testing.T) {
	r := newRig(t, setup{})
	s := r.newScreen()
	a, d := r.ask(&fingerOnly), s.sensing()
	r.hal.now().die()
	d.expect(biometric.Failed, codes.HardwareUnavailable)
	a.hearsNothing()
	d.dismiss <- biometric.Done
	a.ends("error 1")

	a, d = r.ask(&fingerOnly), s.sensing()
	r.authenticate(me)
	a.ends("error 5")
	d.expectHidden()
}

func TestOnlyItsOwnAppCancelsAPrompt(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.set("cancel", silent)
	s := r.newScreen()
	a, d := r.ask(&fingerOrPIN), s.sensing()
	r.must(r.auth.CancelAuthentication(r.ctx, r.newAsker().to))
	r.hal.now().touch(0)
	a.expect("rejected")
	r.must(r.auth.CancelAuthentication(r.ctx, a.to))
	r.hal.calls.expect("cancel")
	a.hearsNothing()
	r.hal.now().fail(fpdaidl.SensorErrorCanceled, 0)
	a.ends("error 5")
	d.expectHidden()
}

func TestPromptGivesWay(t *testing.T) {
	for name, c := range map[string]struct {
		act  func(*rig, *screen)
		want string
	}{
		"to a second prompt":    {func(r *rig, s *screen) { r.ask(&fingerOnly); s.next(biometric.AskFinger) }, "error 5"},
		"to another user":       {func(r *rig, _ *screen) { r.must(r.client.SwitchUser(r.ctx, bob)) }, "error 5"},
		"when the dialog dies":  {func(_ *rig, s *screen) { s.proc.Close() }, "error 1"},
		"when the dialog quits": {func(_ *rig, s *screen) { s.stop() }, "error 1"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{})
			s := r.newScreen()
			a, d := r.ask(&fingerOrPIN), s.sensing()
			c.act(r, s)
			a.ends(c.want)
			d.expectHidden()
			r.hal.calls.expect("cancel")
		})
	}
}

func TestAppDeathHidesTheDialogAndCancelsTheSensor(t *testing.T) {
	r := newRig(t, setup{})
	s := r.newScreen()
	r.ask(&fingerOnly)
	d := s.sensing()
	r.app.Close()
	d.expectHidden()
	r.hal.calls.expect("cancel")
}

func TestDialogThatNeverAppearsFreesTheSensor(t *testing.T) {
	r := newRig(t, setup{settings: func(s *settings.Settings) { s.Timeouts.Dialog = brief }})
	r.newScreen()
	r.ask(&fingerOnly).ends("error 1")
	r.idle()
	r.hal.calls.expectNoMore()
}

func TestNewestDialogDrawsAndTheOlderTakesOverAgain(t *testing.T) {
	r := newRig(t, setup{})
	older, newer := r.newScreen(), r.newScreen()
	r.ask(&fingerOnly)
	newer.next(biometric.AskFinger)
	newer.stop()
	r.ask(&fingerOnly)
	d := older.next(biometric.AskFinger)

	r.restartService()
	d.expectHidden()
	r.eventually("the dialog is back", func() bool { return r.service.newestDialog() != nil })
	r.ask(&fingerOnly)
	older.next(biometric.AskFinger)
}

func TestUnusablePromptFailsWithoutADialog(t *testing.T) {
	pinOnly := wire.PromptInfo{Title: "Pay", Authenticators: int32(prompt.Credential)}
	app := []string{"USE_BIOMETRIC"}
	for name, c := range map[string]struct {
		setup   setup
		prepare func(*rig)
		info    *wire.PromptInfo
		can     wire.ErrorCode
		want    string
	}{
		"too weak":     {setup: setup{settings: func(s *settings.Settings) { s.Sensor.Strength.Authenticators = prompt.Weak }}, can: 12, want: "error 12"},
		"downgraded":   {setup: setup{settings: func(s *settings.Settings) { s.Sensor.DowngradedTo.Authenticators = prompt.Weak }}, can: 15, want: "error 15"},
		"no HAL":       {prepare: func(r *rig) { r.hal.exit() }, can: 1, want: "error 1"},
		"not enrolled": {prepare: func(r *rig) { r.must(r.client.Remove(r.ctx, 1)) }, can: 11, want: "error 11"},
		"locked out":   {prepare: func(r *rig) { r.lockOut(me, "error 7") }, want: "error 7"},
		"off for apps": {setup: setup{only: app, settings: func(s *settings.Settings) { s.Apps.Enabled = false }}, can: 1, want: "error 1"},
		"no PIN":       {prepare: func(r *rig) { r.hal.locked(func() { r.hal.noPIN = true }) }, info: &pinOnly, can: 11, want: "error 14"},
		"background":   {setup: setup{only: app}, prepare: func(r *rig) { r.background.Store(true) }, want: "error 5"},
		"blocked":      {setup: setup{only: app, settings: func(s *settings.Settings) { s.Apps.BlockedUIDs = []uint32{uint32(me)} }}, want: "error 5"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.setup)
			// Registered directly, because the app's permissions may not allow it.
			drawn := false
			dialog := wire.NewIBiometricDialogProxy(binder.NewLocal(wire.IBiometricDialogDescriptor, func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
				drawn = true
				return nil
			}))
			_, err := r.service.dialogs.Add(r.ctx, dialog)
			r.must(err)
			if c.prepare != nil {
				c.prepare(r)
			}
			info, wanted := &fingerOnly, prompt.Strong
			if c.info != nil {
				info, wanted = c.info, prompt.Credential
			}
			if can, err := r.auth.CanAuthenticate(r.ctx, me, int32(wanted)); can != c.can || err != nil {
				t.Errorf("CanAuthenticate = %v, %v; want %v", can, err, c.can)
			}
			r.ask(info).ends(c.want)
			if drawn {
				t.Error("a dialog was drawn")
			}
		})
	}
}

func TestMalformedPromptsAreRefused(t *testing.T) {
	r := newRig(t, setup{})
	r.ask(nil).ends("error 5")
	_, err := r.prompter.Authenticate(r.ctx, biometric.Prompt{NegativeButton: "No"})
	r.wantErr(err, binder.ErrIllegalArgument, "title")
	_, err = r.prompter.Authenticate(r.ctx, biometric.Prompt{Title: "Pay", NegativeButton: "No", Authenticators: 0xFFF})
	r.wantErr(err, binder.ErrSecurity, "0xfff")
	r.wantErr(r.prompter.CanAuthenticate(r.ctx, 1), binder.ErrSecurity, "0x1")
	_, err = r.prompter.Authenticate(r.ctx, biometric.Prompt{Title: "Pay", NegativeButton: "No"})
	r.wantErr(err, codes.HardwareUnavailable, "fpctl prompt")
}

func TestPromptClientReportsEachOutcome(t *testing.T) {
	r := newRig(t, setup{})
	s := r.newScreen()
	var result biometric.Result
	rejections := 0
	start := func(ctx context.Context) (wait func() error) {
		return async(func() (err error) {
			result, err = r.prompter.Authenticate(ctx, biometric.Prompt{Title: "Pay", NegativeButton: "No", OnRejected: func() { rejections++ }})
			return err
		})
	}
	wait, d := start(r.ctx), s.sensing()
	r.hal.now().touch(0)
	r.hal.now().touch(1)
	d.expect(biometric.Rejected, nil)
	d.expect(biometric.Matched, nil)
	d.dismiss <- biometric.Done
	if err := wait(); err != nil || result.ByPIN || len(result.Token) != 0 || rejections != 1 {
		t.Errorf("got %+v, %v after %d rejections", result, err, rejections)
	}

	r.wantErr(r.prompter.ForUser(bob+1).CanAuthenticate(r.ctx, biometric.Weak), codes.NoFingerprints, "")

	wait = start(r.ctx)
	s.sensing().dismiss <- biometric.Declined
	r.wantErr(wait(), codes.NegativeButton, "")

	ctx, cancel := context.WithCancel(r.ctx)
	wait, d = start(ctx), s.sensing()
	cancel()
	r.wantErr(wait(), context.Canceled, "")
	d.expectHidden()
}

func TestWithTheFeatureOffOnlyThePINRemains(t *testing.T) {
	r := newRig(t, setup{cold: true, settings: func(s *settings.Settings) { clear(s.Features) }})
	_, err := r.client.List(r.ctx)
	r.wantErr(err, codes.HardwareUnavailable, "feature is off")
	r.wantErr(r.prompter.CanAuthenticate(r.ctx, biometric.Weak), codes.HardwareNotPresent, "")
	if has, err := r.auth.HasEnrolledBiometrics(r.ctx, me); has || err != nil {
		t.Errorf("HasEnrolledBiometrics = %t, %v", has, err)
	}
	s := r.newScreen()
	a, d := r.ask(&fingerOrPIN), s.next(biometric.AskPIN)
	r.must(d.CheckPIN(r.ctx, []byte(pin)))
	d.dismiss <- biometric.Done
	a.ends("success 1 pin:42")
	r.hal.calls.expectNoMore()
}
