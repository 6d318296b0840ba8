package service

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
)

func (r *rig) authenticatorID(user int32) int64 {
	r.t.Helper()
	id, err := r.client.ForUser(int(user)).AuthenticatorID(r.ctx)
	r.must(err)
	return id
}

func TestEnrolmentIsRecordedAtZeroAndRefreshesTheAuthenticatorID(t *testing.T) {
	r := newRig(t, setup{})
	before := r.authenticatorID(me)
	a := r.enroll(me)
	r.hal.calls.expect("enumerate", "preEnroll", "enroll pin:77")
	r.hal.now().progress(8, 2, 2, 1)
	a.expect("listening 3", "remaining 2", "remaining 1")
	r.wantPrints(me, 1)
	r.hal.now().progress(8, 0)
	a.ends("remaining 0", "enrolled 8 Finger 2")
	r.hal.calls.expect("postEnroll 77")
	r.wantPrints(me, 1, 8)
	if after := r.authenticatorID(me); before == 0 || after != before+1 {
		t.Errorf("the authenticator id went from %d to %d", before, after)
	}
}

func TestEnrolmentWithATokenLeavesTheChallengeToTheApp(t *testing.T) {
	r := newRig(t, setup{})
	challenge, err := r.client.Challenge(r.ctx)
	r.must(err)
	token, err := r.client.VerifyPIN(r.ctx, []byte(pin), challenge)
	r.must(err)
	wait := async(func() error {
		_, err := r.client.EnrollWithToken(r.ctx, token, nil)
		return err
	})
	r.hal.calls.expect("preEnroll", "enumerate", "enroll pin:77")
	r.hal.now().progress(2, 0)
	r.must(wait())
	r.hal.calls.expectNoMore()
	r.must(r.client.RevokeChallenge(r.ctx, challenge))
	r.hal.calls.expect("postEnroll 77")
}

func TestWrongPINEnrolsNothing(t *testing.T) {
	r := newRig(t, setup{})
	_, err := r.client.Enroll(r.ctx, []byte("0000"), nil)
	r.wantErr(err, codes.WrongPIN, "")
	r.hal.calls.expect("enumerate", "preEnroll", "postEnroll 77")
}

func TestSixthEnrolmentIsRefusedEvenIfItWasQueuedAsTheFifth(t *testing.T) {
	r := newRig(t, setup{before: func(r *rig) { r.seed(me, 2, 3, 4) }})
	r.hal.set("cancel", silent)
	fifth := r.enroll(me)
	fifth.expect("listening 3")
	sixth := r.enroll(me)
	r.hal.now().progress(5, 0) // beats the cancel, so the template exists
	fifth.ends("remaining 0", "enrolled 5 Finger 5")
	sixth.ends("error 4")
	r.enroll(me).ends("error 4")
	r.wantPrints(me, 1, 2, 3, 4, 5)
}

func TestEnrolmentTimesOutEvenIfTheHALForgets(t *testing.T) {
	r := newRig(t, setup{settings: func(s *settings.Settings) { s.Timeouts.Enroll, s.Timeouts.Answer = brief, 4*brief }})
	r.enroll(me).ends("listening 3", "error 3")
	r.hal.calls.await("cancel")
}

func TestEnrolmentThatCannotBeStoredFailsAndItsTemplateGoes(t *testing.T) {
	r := newRig(t, setup{})
	a := r.enroll(me)
	a.expect("listening 3")
	r.must(os.Mkdir(r.data.Print(me, 2), 0o700))
	r.hal.now().progress(2, 0)
	a.ends("error 2")
	a.wantDetail(r.data.Print(me, 2))
	r.must(os.Remove(r.data.Print(me, 2)))
	r.listening(me)
	r.wantPrints(me, 1)
}

func TestRemovingTheLastPrintZeroesTheAuthenticatorID(t *testing.T) {
	r := newRig(t, setup{before: func(r *rig) { r.seed(me, 2, 3) }})
	id := r.authenticatorID(me)
	r.remove(me, 2).ends("removed [2]")
	r.remove(me, 2).ends("error 103")
	if got := r.authenticatorID(me); got != id || id == 0 {
		t.Errorf("a removal changed the authenticator id from %d to %d", id, got)
	}
	gone, err := r.client.RemoveAll(r.ctx)
	if fmt.Sprint(gone) != "[{1 Finger 1 } {3 Finger 3 }]" || r.authenticatorID(me) != 0 {
		t.Errorf("RemoveAll = %v, %v; the id is %d", gone, err, r.authenticatorID(me))
	}
	r.wantPrints(me)
	r.wantPrints(alice, 1)
}

func TestRemovalThatTheHALDoesNotNameIsChecked(t *testing.T) {
	r := newRig(t, setup{before: func(r *rig) { r.seed(me, 2) }})
	r.hal.lose(me, 2)
	r.remove(me, 2).ends("removed [2]")

	r.hal.set("remove", silent)
	a := r.remove(me, 1)
	r.hal.calls.await("remove 1")
	now := r.hal.now()
	now.countDown(now.to.OnRemoved)
	a.ends("error 6")
	r.wantPrints(me, 1)
}

func TestCleanupReadsTheRecordsWhenItStarts(t *testing.T) {
	r := newRig(t, setup{})
	a := r.enroll(me)
	a.expect("listening 3")
	r.must(r.client.SwitchUser(r.ctx, int(me))) // queues a cleanup
	r.hal.now().progress(2, 0)
	a.ends("remaining 0", "enrolled 2 Finger 2")
	r.hal.calls.await("enumerate")
	r.idle()
	r.wantPrints(me, 1, 2)
}

func TestUnreadableStoreIsAnErrorAndCostsNoTemplate(t *testing.T) {
	var folder string
	r := newRig(t, setup{before: func(r *rig) {
		folder = filepath.Dir(r.data.Print(me, 1))
		r.must(os.Rename(folder, folder+"-away"))
		r.must(os.WriteFile(folder, nil, 0o600))
	}})
	_, err := r.client.List(r.ctx)
	r.wantErr(err, codes.UnableToProcess, folder)
	r.authenticate(me).ends("error 2")
	r.must(os.Remove(folder))
	r.must(os.Rename(folder+"-away", folder))
	r.wantPrints(me, 1)
}

func TestDamagedRecordIsReportedAndItsFingerStillWorks(t *testing.T) {
	r := newRig(t, setup{before: func(r *rig) {
		r.seed(me, 2)
		r.must(os.Truncate(r.data.Print(me, 1), 10))
	}})
	list, err := r.client.List(r.ctx)
	if err != nil || len(list) != 2 || !strings.Contains(list[0].Problem, r.data.Print(me, 1)) || list[1].Name != "Finger 2" {
		t.Fatalf("List = %+v, %v", list, err)
	}
	if dump := r.dump(r.fp); !strings.Contains(dump, r.data.Print(me, 1)) {
		t.Errorf("the dump does not name the file:\n%s", dump)
	}
	a := r.listening(me)
	r.hal.now().touch(1)
	a.ends("matched 1")
	r.remove(me, 1).ends("removed [1]")
	r.wantPrints(me, 2)
}

func TestSilentHALMovesTheQueueOnAndErasesNothing(t *testing.T) {
	r := newRig(t, setup{
		settings: func(s *settings.Settings) { s.Timeouts.Answer = brief },
		before:   func(r *rig) { r.hal.set("enumerate", silent); r.hal.set("remove", silent) },
	})
	r.remove(me, 1).ends("error 3")
	a := r.listening(me)
	r.hal.now().touch(1)
	a.ends("matched 1")
	r.wantPrints(me, 1)
}

func TestBrokenEnumerationErasesNothing(t *testing.T) {
	for name, answer := range map[string]func(channel){
		"an error": func(c channel) { c.fail(fpdaidl.SensorErrorUnableToProcess, 0) },
		"a gap": func(c channel) {
			c.rig.must(c.to.OnEnumerate(c.rig.ctx, deviceID, c.request, 1, c.group, 2))
			c.rig.must(c.to.OnEnumerate(c.rig.ctx, deviceID, c.request, 3, c.group, 0))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{before: func(r *rig) { r.seed(me, 2, 3) }})
			r.hal.set("enumerate", silent)
			r.must(r.client.SwitchUser(r.ctx, int(me)))
			r.hal.calls.expect("enumerate")
			answer(r.hal.now())
			r.idle()
			r.wantPrints(me, 1, 2, 3)
		})
	}
}

func TestBadArgumentsAreRefusedByName(t *testing.T) {
	r := newRig(t, setup{})
	a := r.newApp()
	second := func(_ int64, err error) error { return err }
	_, hugeUser := r.client.ForUser(1 << 40).List(r.ctx)
	for mentions, err := range map[string]error{
		"-2 is not a user":     second(r.fp.Authenticate(r.ctx, -2, 0, 0, a.to)),
		"-3 is not a user":     r.fp.SwitchUser(r.ctx, -3),
		"-4 is not a user":     r.client.SwitchUser(r.ctx, -4),
		"1099511627776 is not": hugeUser,
		"maxAttempts":          second(r.fp.Authenticate(r.ctx, me, 0, -1, a.to)),
		"has 3 bytes":          second(r.fp.Enroll(r.ctx, me, []byte("abc"), a.to)),
		"ids are positive":     r.fp.Remove(r.ctx, me, 0, a.to),
		"not a challenge":      r.fp.RevokeChallenge(r.ctx, 0),
		"control character":    r.client.Rename(r.ctx, 1, "a\x1b[2J"),
		"UTF-8":                r.client.Rename(r.ctx, 1, "\xff"),
		"--clear-history":      binder.Dump(r.ctx, r.fp.AsBinder(), t.Output(), "--all"),
	} {
		r.wantErr(err, binder.ErrIllegalArgument, mentions)
	}
	r.wantErr(r.client.Rename(r.ctx, 9, "x"), codes.NoSuchPrint, "9")
	a.ends()
	r.wantPrints(me, 1)
}
