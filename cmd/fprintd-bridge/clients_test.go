package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestDebiansCommandsWork(t *testing.T) {
	r := newRig(t, setup{})
	r.ends(r.tool("list", r.me), 0, "has no fingers")

	enroll := r.tool("enroll")
	r.touch("index", touches)
	r.ends(enroll, 0, "enroll-completed")
	enroll = r.tool("enroll", "-f", thumb)
	r.touch("thumb", touches)
	r.ends(enroll, 0, "enroll-completed")
	r.ends(r.tool("list", r.me), 0, " - #0: right-index-finger\n - #1: left-thumb\n")

	verify := r.tool("verify")
	r.touch("index", 1)
	r.ends(verify, 0, "verify-match")
	verify = r.tool("verify", "-f", thumb)
	r.touch("index", 1)
	r.ends(verify, 1, "verify-no-match")

	r.ends(r.tool("delete", r.me, "-f", thumb), 0, "deleted")
	r.hasPrints(r.me, index)
	r.ends(r.tool("delete", r.me), 0, "deleted")
	r.hasPrints(r.me)
	r.ends(r.tool("delete", r.me), 0, "No fingerprints to delete")
}

func TestEnrolmentIsOffUntilTheAdministratorSaysSo(t *testing.T) {
	r := newRig(t, setup{untrusted: true})
	r.ends(r.tool("enroll"), 1, "use `fpctl enroll --name right-index-finger`")
	c := r.claimant("")
	c.fails("PermissionDenied", "EnrollStart", thumb)
	c.fails("NoActionInProgress", "EnrollStop")
}

// pamTries authenticates the user with these fingers, one for each try.
func (r *rig) pamTries(user string, want int, labels ...string) (output string) {
	r.Helper()
	pam := r.pam(user, "max-tries=3")
	for i, label := range labels {
		pam.WaitOutput(fmt.Sprintf("try %d:", i+1))
		r.touch(label, 1)
	}
	r.ends(pam, want, "")
	return pam.Output()
}

func TestPAMAcceptsOnlyTheUsersOwnFinger(t *testing.T) {
	r := withIndex(t)
	r.pamTries(other, pamUnavailable)
	r.plant(other, index, "theirs")

	if said := r.pamTries(r.me, pamSuccess, "index"); !strings.Contains(said, "Place your right index finger") {
		t.Errorf("PAM said %q", said)
	}
	r.pamTries(r.me, pamMaxTries, "toe", "theirs", "toe")
	r.pamTries(r.me, pamSuccess, "theirs", "index")
	r.pamTries(other, pamMaxTries, "index", "index", "index")
	r.pamTries(other, pamSuccess, "theirs")
	r.pamTries("no-such-user", pamUnavailable)
}

func TestPAMMovesOnDuringALockout(t *testing.T) {
	r := withIndex(t)
	r.pamTries(r.me, pamMaxTries, "toe", "toe", "toe")
	r.pamTries(r.me, pamUnavailable, "toe", "toe")
	if said := r.pamTries(r.me, pamUnavailable); strings.Contains(said, pamPrompt) {
		t.Errorf("PAM asked for a finger that could not count: %q", said)
	}
	r.must(r.fingersOf(r.me).ClearLockout(r.ctx))
	r.pamTries(r.me, pamSuccess, "index")
}
