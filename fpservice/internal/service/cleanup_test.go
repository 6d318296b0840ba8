package service

import (
	"os"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
)

func withThree(t *testing.T) *rig { return newRig(t, setup{before: func(r *rig) { r.seed(me, 2, 3) }}) }

func (r *rig) warnings() string {
	r.t.Helper()
	status, err := r.client.Status(r.ctx)
	r.must(err)
	return strings.Join(status.DamagedFiles, "\n")
}

func TestSingleOrphanIsCleanedUp(t *testing.T) {
	r := withThree(t)
	r.hal.lose(me, 2)
	r.must(os.Remove(r.data.Print(alice, 1)))
	r.restartService()
	r.wantPrints(me, 1, 3)
	r.wantPrints(alice)
	r.wantPrints(bob, 1)

	r.hal.slipIn(me, 2)
	r.restartService()
	r.wantPrints(me, 1, 2, 3)
}

func TestTemplateOfAnEnrolmentThatWasCutShortIsCleanedUp(t *testing.T) {
	for _, user := range []int32{me, bob + 1} { // with prints, and without
		r := newRig(t, setup{})
		before := r.hal.templatesOf(user)
		r.enroll(user).expect("listening 3")
		r.hal.store(user, 2)
		r.restartService()
		r.wantPrints(user, before...)
	}
}

func TestStoresThatDoNotBelongTogetherLoseNothing(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*rig)
		says   string
	}{
		"two templates are gone": {func(r *rig) { r.hal.lose(me, 2); r.hal.lose(me, 3) }, "the prints [2 3] have no template"},
		"the records are older":  {func(r *rig) { r.hal.store(me, 4) }, "the templates [4] have no record"},
		"the records have no tie": {func(r *rig) {
			r.hal.lose(me, 2)
			r.must(os.Remove(r.data.Tie(me)))
		}, "the prints [2] have no template"},
		"the records are from before a cancelled enrolment": {func(r *rig) {
			a := r.enroll(me)
			a.expect("listening 3")
			r.must(r.fp.CancelEnrollment(r.ctx, a.to, a.id))
			a.ends("error 5")
			r.hal.store(me, 4)
		}, "the templates [4] have no record"},
	} {
		t.Run(name, func(t *testing.T) {
			r := withThree(t)
			c.change(r)
			templates := len(r.hal.templatesOf(me))
			r.restartService()
			if records, _ := r.data.Prints(me); len(records) != 3 || len(r.hal.templatesOf(me)) != templates {
				t.Fatalf("the records are %v and the templates %v", records, r.hal.templatesOf(me))
			}
			if got := r.warnings(); !strings.Contains(got, c.says) || !strings.Contains(got, "fpctl remove") {
				t.Errorf("the status says %q", got)
			}
			_, err := r.client.Enroll(r.ctx, []byte(pin), nil)
			r.wantErr(err, codes.HardwareUnavailable, c.says)
			a := r.listening(me)
			r.hal.now().touch(1)
			a.ends("matched 1")
		})
	}
}

func TestRemovingTheHalvesEndsAMismatch(t *testing.T) {
	r := withThree(t)
	r.hal.lose(me, 2)
	r.hal.store(me, 4)
	r.restartService()
	r.must(r.client.Remove(r.ctx, 2))
	r.must(r.client.Remove(r.ctx, 4))
	r.wantPrints(me, 1, 3)
	if got := r.warnings(); got != "" {
		t.Errorf("the status still says %q", got)
	}
}

func TestNamingTemplatesKeepsThemToTheLast(t *testing.T) {
	r := withThree(t)
	r.must(os.Remove(r.data.Print(me, 2)))
	r.must(os.Remove(r.data.Print(me, 3)))
	r.restartService()
	for _, id := range []int32{2, 3} {
		r.must(r.client.Rename(r.ctx, id, "kept"))
		r.idle()
	}
	r.wantPrints(me, 1, 2, 3)
	if got := r.warnings(); got != "" {
		t.Errorf("the status still says %q", got)
	}
}

func TestDroppedPrintComesBackEvenAfterAnEnrolment(t *testing.T) {
	r := withThree(t)
	r.hal.lose(me, 2)
	r.restartService()
	a := r.enroll(me)
	a.expect("listening 3")
	r.hal.now().progress(4, 0)
	r.idle()
	r.hal.slipIn(me, 2)
	r.restartService()
	r.wantPrints(me, 1, 2, 3, 4)
}

func TestListingNoticesAFolderThatWasPutBack(t *testing.T) {
	r := withThree(t)
	for _, id := range []int32{2, 3} {
		r.hal.lose(me, id)
	}
	r.restartService()
	for _, id := range []int32{2, 3} {
		r.hal.slipIn(me, id)
	}
	_, err := r.client.List(r.ctx)
	r.must(err)
	r.idle()
	if got := r.warnings(); got != "" {
		t.Errorf("the status still says %q", got)
	}
}

func TestRejectionDoesNotRepeatACleanupThatFailed(t *testing.T) {
	r := newRig(t, setup{})
	r.hal.set("enumerate", silent)
	r.must(r.client.SwitchUser(r.ctx, int(me)))
	r.hal.calls.expect("enumerate")
	r.hal.now().fail(fpdaidl.SensorErrorUnableToProcess, 0)
	a := r.listening(me)
	r.hal.now().touch(0)
	r.hal.now().touch(1)
	a.ends("rejected", "matched 1")
	r.settle()
	r.authenticate(me)
	r.hal.calls.expect("authenticate")
}
