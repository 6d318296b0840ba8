package main

import (
	"fmt"
	"slices"
	"testing"

	"github.com/godbus/dbus/v5"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
)

const (
	index = "right-index-finger"
	thumb = "left-thumb"
)

// withIndex returns a rig whose user has one print.
func withIndex(t *testing.T) *rig {
	t.Helper()
	r := newRig(t, setup{})
	r.plant(r.me, index, "index")
	return r
}

func (r *rig) awaitListening() {
	r.Helper()
	r.sensor(func(s fpdaidl.IVirtualSensor) error { return s.AwaitListening(r.ctx) })
}

func (c *client) hasDevices(want ...dbus.ObjectPath) {
	c.Helper()
	var got []dbus.ObjectPath
	c.must(c.ok("GetDevices").Store(&got))
	if !slices.Equal(got, want) {
		c.Fatalf("the devices are %q, want %q", got, want)
	}
}

// Each subtest has the name of the test in fprintd 1.94.2 that defines the behaviour.
func TestManagerBehavesAsFprintd(t *testing.T) {
	t.Run("manager_get_devices", func(t *testing.T) {
		c := newRig(t, setup{}).client()
		c.polkit.allow()
		c.hasDevices("/net/reactivated/Fprint/Device/0")
		if got := c.ok("GetDefaultDevice").Body[0]; got != dbus.ObjectPath("/net/reactivated/Fprint/Device/0") {
			t.Errorf("the default is %v", got)
		}
	})
	t.Run("manager_get_no_default_device", func(t *testing.T) {
		c := newRig(t, setup{}).client("org.freedesktop.DBus.ObjectManager")
		c.fingerprintd.Stop()
		c.fails("NoSuchDevice", "GetDefaultDevice")
		c.hasDevices()
		c.hears("InterfacesRemoved /net/reactivated/Fprint/Device/0")
		c.fingerprintd.Restart()
		c.awaitStack()
		c.ok("GetDefaultDevice")
		c.hears("InterfacesAdded /net/reactivated/Fprint/Device/0")
	})
	t.Run("manager_get_devices_on_name_appeared", func(t *testing.T) {
		c := newRig(t, setup{noBridge: true}).client()
		c.must(c.conn.AddMatchSignal(dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, "net.reactivated.Fprint")))
		asked := make(chan *dbus.Call, 1)
		go func() {
			for s := range c.signals {
				if s.Name == "org.freedesktop.DBus.NameOwnerChanged" {
					asked <- c.send("GetDefaultDevice")
					return
				}
			}
		}()
		c.kit.Exec(build(t, "fprintd-bridge"), c.env())
		c.gives("", <-asked)
	})
}

func TestClaimsBehaveAsFprintd(t *testing.T) {
	t.Run("allowed_claim_current_user", func(t *testing.T) {
		c := newRig(t, setup{}).client()
		for _, only := range []right{mayVerify, mayEnroll} {
			c.polkit.allow(only)
			for _, name := range []string{"", c.me} {
				c.ok("Claim", name)
				c.ok("Release")
			}
		}
	})
	t.Run("unallowed_claim", func(t *testing.T) {
		c := newRig(t, setup{}).client()
		for _, rights := range [][]right{{}, {maySetUsername}, {mayVerify, mayEnroll}} {
			c.polkit.allow(rights...)
			c.fails("PermissionDenied", "Claim", other)
		}
		c.polkit.allow(maySetUsername, mayEnroll)
		c.ok("Claim", other)
	})
	t.Run("unallowed_enroll_with_verify_claim", func(t *testing.T) {
		r := newRig(t, setup{})
		r.polkit.allow(mayVerify)
		r.claimant("").fails("PermissionDenied", "EnrollStart", index)
	})
	t.Run("always_allowed_release", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		c.polkit.allow()
		c.ok("VerifyStop")
		c.ok("Release")
	})
	t.Run("multiple_claims", func(t *testing.T) {
		c := newRig(t, setup{}).claimant("")
		c.fails("AlreadyInUse", "Claim", "")
		c.client().fails("AlreadyInUse", "Claim", "")
	})
	t.Run("unclaimed_verify_start", func(t *testing.T) {
		withIndex(t).client().needsClaim("ClaimDevice")
	})
	t.Run("release_from_other_client", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		intruder := c.client()
		intruder.needsClaim("AlreadyInUse")
		intruder.fails("AlreadyInUse", "DeleteEnrolledFingers", "")
		c.touch("index", 1)
		c.hears("verify-match true")
	})
	t.Run("claim_from_other_client_is_released_when_vanished", func(t *testing.T) {
		r := newRig(t, setup{})
		r.claimant("").vanish()
		r.claimant("")
	})
	t.Run("vanished_client_operation_is_cancelled", func(t *testing.T) {
		r := withIndex(t)
		verify := r.tool("verify")
		r.awaitListening()
		verify.Kill()
		r.awaitIdle()
		r.claimant("").ok("VerifyStart", "any")
	})
	t.Run("hanging_claim_does_not_block_verification", func(t *testing.T) {
		r := withIndex(t)
		stuck := r.client()
		r.polkit.hold(stuck)
		stuck.send("Claim", "")
		r.polkit.await(r.polkit.held)
		r.claimant("").verify("any", index, "index", "verify-match")
	})
	t.Run("hanging_claim_does_not_block_new_claim", func(t *testing.T) {
		r := newRig(t, setup{})
		slow := r.client()
		r.polkit.hold(slow)
		late := slow.send("Claim", "")
		r.polkit.await(r.polkit.held)
		quick := r.claimant("")
		close(r.polkit.released)
		slow.gives("AlreadyInUse", late)
		quick.ok("Release")
	})
}

// needsClaim checks each method that only the claimant may call.
func (c *client) needsClaim(want string) {
	c.Helper()
	for _, method := range []string{"Release", "VerifyStop", "EnrollStop", "DeleteEnrolledFingers2"} {
		c.fails(want, method)
	}
	for _, method := range []string{"VerifyStart", "EnrollStart", "DeleteEnrolledFinger"} {
		c.fails(want, method, index)
	}
}

func TestEnrolmentBehavesAsFprintd(t *testing.T) {
	t.Run("unclaimed_list_enrolled_fingers_error", func(t *testing.T) {
		c := withIndex(t).client()
		c.lists("", index)
		c.fails("NoEnrolledPrints", "ListEnrolledFingers", other)
	})
	t.Run("enroll_verify_list_delete", func(t *testing.T) {
		c := newRig(t, setup{}).claimant(other)
		c.enroll(index, "index")
		c.lists(other, index)
		c.hasPrints(other, index)
		c.hasPrints(c.me)
		c.verify("any", index, "toe", "verify-no-match")
		c.startVerify(index, index)
		c.touchPoorly(codes.Partial)
		c.touch("index", 1)
		c.hears("verify-finger-not-centered false", "verify-match true")
		c.ok("VerifyStop")
		c.ok("DeleteEnrolledFingers", other)
		c.fails("NoEnrolledPrints", "ListEnrolledFingers", other)
		c.ok("Release")
	})
	t.Run("any_finger_enroll_start", func(t *testing.T) {
		c := withIndex(t).claimant("")
		for _, name := range []string{"any", "", "toe"} {
			c.fails("InvalidFingername", "EnrollStart", name)
			c.fails("InvalidFingername", "DeleteEnrolledFinger", name)
		}
		c.hasPrints(c.me, index)
	})
	t.Run("enroll_already_enrolled_finger", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.enroll(index, "new")
		c.hasPrints(c.me, index)
		c.verify(index, index, "index", "verify-no-match")
		c.verify(index, index, "new", "verify-match")
	})
	// Here we differ. The stack looks for no duplicates, like fprintd on a reader that cannot identify.
	t.Run("enroll_duplicate_image", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.enroll(thumb, "index")
		c.lists("", index, thumb)
	})
	t.Run("enroll_error_data_full", func(t *testing.T) {
		c := newRig(t, setup{config: "[sensor]\nmax_prints = 1"}).claimant("")
		c.enroll(index, "index")
		c.ok("EnrollStart", thumb)
		c.hears("enroll-data-full true")
		c.ok("EnrollStop")
		c.enroll(index, "new") // replacing needs no room
	})
	t.Run("enroll_stop_cancels", func(t *testing.T) {
		c := newRig(t, setup{}).claimant("")
		c.ok("EnrollStart", index)
		c.touch("index", 1)
		c.touchPoorly(codes.ImagerDirty)
		c.hears("enroll-stage-passed false", "enroll-remove-and-retry false")
		c.cancels("EnrollStop", "enroll-failed")
		c.hasPrints(c.me)
	})
	t.Run("verify_stop_during_enroll", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.ok("EnrollStart", thumb)
		c.isBusy("VerifyStop")
		c.cancels("Release", "enroll-failed")
	})
	t.Run("enroll_delete_single", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.enroll(thumb, "thumb")
		c.ok("DeleteEnrolledFinger", index)
		c.fails("NoEnrolledPrints", "DeleteEnrolledFinger", index)
		c.hasPrints(c.me, thumb)
		c.ok("DeleteEnrolledFingers2")
		c.fails("NoEnrolledPrints", "DeleteEnrolledFingers2")
	})
}

func (r *rig) touchPoorly(help codes.Help) {
	r.Helper()
	r.sensor(func(s fpdaidl.IVirtualSensor) error { return s.TouchPoorly(r.ctx, int32(help)) })
}

// isBusy checks each method that an action keeps out.
func (c *client) isBusy(wrongStop string) {
	c.Helper()
	for _, method := range []string{"VerifyStart", "EnrollStart", "DeleteEnrolledFinger"} {
		c.fails("AlreadyInUse", method, index)
	}
	c.fails("AlreadyInUse", "DeleteEnrolledFingers", "")
	c.fails("AlreadyInUse", "DeleteEnrolledFingers2")
	c.fails("AlreadyInUse", wrongStop)
}

func TestVerificationBehavesAsFprintd(t *testing.T) {
	t.Run("verify_stop_cancels", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		c.cancels("VerifyStop", "verify-no-match")
	})
	t.Run("busy_device_release_on_verify", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		c.cancels("Release", "verify-no-match")
		c.claimant("")
	})
	t.Run("verify_stop_not_started", func(t *testing.T) {
		c := newRig(t, setup{}).claimant("")
		c.fails("NoActionInProgress", "VerifyStop")
		c.fails("NoActionInProgress", "EnrollStop")
	})
	t.Run("verify_start_during_verify", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		c.isBusy("EnrollStop")
		c.touch("index", 1)
		c.hears("verify-match true")
		c.isBusy("EnrollStop") // the action lasts until its Stop
	})
	t.Run("verify_finger_no_match_restart", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.verify(index, index, "toe", "verify-no-match")
		c.verify(index, index, "index", "verify-match")
	})
	t.Run("verify_any_finger_match", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.enroll(thumb, "thumb")
		c.verify("any", "any", "thumb", "verify-match")
		c.verify("no-such-name", "any", "index", "verify-match")
		c.verify(thumb, thumb, "index", "verify-no-match")
	})
	t.Run("verify_any_finger_multiple_users", func(t *testing.T) {
		r := withIndex(t)
		r.plant(other, index, "theirs")
		c := r.claimant(other)
		c.verify("any", index, "index", "verify-no-match")
		c.verify("any", index, "theirs", "verify-match")
		c.ok("Release")
		c.ok("Claim", "")
		c.verify("any", index, "theirs", "verify-no-match")
	})
	t.Run("verify_finger_not_enrolled_stops_verification", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.fails("NoEnrolledPrints", "VerifyStart", thumb)
		c.fails("NoActionInProgress", "VerifyStop")
		c.ok("DeleteEnrolledFingers2")
		c.fails("NoEnrolledPrints", "VerifyStart", "any")
	})
	t.Run("verify_retry_general", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		for _, help := range []codes.Help{codes.Insufficient, codes.TooSlow, codes.TooFast, codes.VendorBase + 1} {
			c.touchPoorly(help)
			c.hears("verify-retry-scan false")
		}
	})
	t.Run("verify_error_proto", func(t *testing.T) {
		c := withIndex(t).claimant("")
		c.startVerify("any", index)
		c.sensor(func(s fpdaidl.IVirtualSensor) error { return s.SetPlugged(c.ctx, false) })
		c.hears("verify-disconnected true")
	})
	t.Run("verify_finger_status", func(t *testing.T) {
		c := withIndex(t).claimant("", "org.freedesktop.DBus.Properties")
		change := func(property string, to bool) string { return fmt.Sprintf("map[finger-%s:%t]", property, to) }
		c.ok("VerifyStart", "any")
		c.hears(change("needed", true), "selected "+index)
		c.touchPoorly(codes.Partial)
		c.hears(change("present", true), change("present", false), "verify-finger-not-centered false")
		c.touch("index", 1)
		c.hears(change("present", true), change("needed", false), change("present", false), "verify-match true")
	})
}
