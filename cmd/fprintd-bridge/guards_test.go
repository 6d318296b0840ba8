package main

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/godbus/dbus/v5"
)

// guarded has each method that needs a right, with an argument that would do.
var guarded = []struct {
	method string
	args   []any
	needs  right
}{
	{"ListEnrolledFingers", []any{""}, "net.reactivated.fprint.device.verify"},
	{"VerifyStart", []any{"any"}, "net.reactivated.fprint.device.verify"},
	{"EnrollStart", []any{index}, "net.reactivated.fprint.device.enroll"},
	{"DeleteEnrolledFinger", []any{index}, "net.reactivated.fprint.device.enroll"},
	{"DeleteEnrolledFingers", []any{""}, "net.reactivated.fprint.device.enroll"},
	{"DeleteEnrolledFingers2", nil, "net.reactivated.fprint.device.enroll"},
}

func TestPolkitIsAskedAboutTheCallersConnectionEachTime(t *testing.T) {
	c := withIndex(t).claimant("")
	c.polkit.questions()
	for _, g := range guarded {
		c.polkit.allow(slices.DeleteFunc([]right{mayVerify, mayEnroll, maySetUsername}, func(r right) bool { return r == g.needs })...)
		c.fails("PermissionDenied", g.method, g.args...)
		if got, want := c.polkit.questions(), (question{"system-bus-name", c.name(), g.needs, 1}); !slices.Equal(got, []question{want}) {
			t.Errorf("%s asked %v, want %v", g.method, got, want)
		}
	}
	c.hasPrints(c.me, index)
}

func TestActingForAnotherUserNeedsSetUsername(t *testing.T) {
	r := newRig(t, setup{})
	r.plant(other, index, "theirs")
	c := r.client()
	r.polkit.allow(mayVerify, mayEnroll)
	// A number is no way to name a user, not even oneself.
	strangers := []string{"no-such-user", strconv.Itoa(os.Getuid()), "--help", r.me + "\n", r.me + ":"}
	for _, method := range []string{"Claim", "ListEnrolledFingers", "DeleteEnrolledFingers"} {
		for _, name := range append(strangers, other, strings.Repeat("x", 1<<20)) {
			c.fails("PermissionDenied", method, name)
		}
	}
	r.hasPrints(other, index)

	r.plant(r.me, index, "index")
	r.polkit.allow(mayVerify, mayEnroll, "net.reactivated.fprint.device.setusername")
	for _, name := range strangers {
		c.fails("PermissionDenied", "Claim", name)
		c.fails("NoEnrolledPrints", "ListEnrolledFingers", name)
		c.fails("NoEnrolledPrints", "DeleteEnrolledFingers", name)
	}
	c.ok("DeleteEnrolledFingers", other)
	r.hasPrints(other)
	r.hasPrints(r.me, index)
}

func TestEverythingIsRefusedWithoutAnAnswerFromPolkit(t *testing.T) {
	c := withIndex(t).claimant("")
	refusesAll := func() {
		for _, g := range guarded {
			c.fails("PermissionDenied", g.method, g.args...)
		}
	}
	c.polkit.with(func() { c.polkit.broken = true })
	refusesAll()
	_, err := c.polkit.conn.ReleaseName(polkitName)
	c.must(err)
	refusesAll()
	c.ok("Release")
	c.fails("PermissionDenied", "Claim", "")

	// A connection that is only listened to answers nothing, like a process that is frozen.
	frozen := c.connect()
	_, err = frozen.RequestName(polkitName, 0)
	c.must(err)
	frozen.Eavesdrop(make(chan *dbus.Message))
	c.pamTries(c.me, pamUnavailable)
	c.hasPrints(c.me, index)
}

func TestAnswerThatComesAfterTheClaimHasEndedStartsNothing(t *testing.T) {
	r := withIndex(t)
	slow := r.claimant("")
	r.polkit.hold(slow)
	late := slow.send("DeleteEnrolledFingers2")
	r.polkit.await(r.polkit.held)
	slow.ok("Release")
	r.claimant("")
	close(r.polkit.released)
	slow.gives("AlreadyInUse", late)
	r.hasPrints(r.me, index)
}

func TestDialogIsClosedWhenItsCallerVanishes(t *testing.T) {
	r := newRig(t, setup{})
	c := r.client()
	r.polkit.hold(c)
	c.send("Claim", "")
	r.polkit.await(r.polkit.held)
	c.vanish()
	r.polkit.await(r.polkit.canceled)
	close(r.polkit.released)
	r.claimant("")
}

func TestWaitingCallsAreLimited(t *testing.T) {
	r := withIndex(t)
	var waiting []*dbus.Call
	for range maxWaitingPerUser / maxWaitingPerConnection {
		c := r.client()
		c.lists("", index)
		r.polkit.hold(c)
		for range maxWaitingPerConnection {
			waiting = append(waiting, c.send("ListEnrolledFingers", ""))
			r.polkit.await(r.polkit.held)
		}
		c.fails("PermissionDenied", "ListEnrolledFingers", "")
	}
	c := r.client()
	c.fails("PermissionDenied", "ListEnrolledFingers", "")
	close(r.polkit.released)
	for _, call := range waiting {
		c.gives("", call)
	}
	c.lists("", index)
}

// One claimant's touch races with its leaving, while the next claimant waits for a verdict.
func TestMatchNeverReachesTheNextClaimant(t *testing.T) {
	r := withIndex(t)
	r.plant(other, thumb, "theirs")
	next := r.client()
	for round := range 20 {
		first := r.claimant("")
		first.startVerify("any", index)
		r.touch("index", 1)
		if round%2 == 0 {
			first.vanish()
		} else {
			first.ok("Release")
		}
		next.ok("Claim", other)
		claimed := next.lastReply
		next.ok("VerifyStart", "any")
		for s := range next.signals {
			if describeSignal(s) == "selected "+thumb {
				break
			}
			if s.Sequence > claimed {
				t.Fatalf("%q came after the next claim", describeSignal(s))
			}
		}
		next.cancels("Release", "verify-no-match")
	}
}

func TestOnlyTheBusCanSayThatAClaimantHasGone(t *testing.T) {
	c := newRig(t, setup{}).claimant("")
	liar := c.client()
	liar.conn.Send(&dbus.Message{Type: dbus.TypeSignal, Body: []any{c.name(), c.name(), ""}, Headers: map[dbus.HeaderField]dbus.Variant{
		dbus.FieldDestination: dbus.MakeVariant(busName), dbus.FieldPath: dbus.MakeVariant(dbus.ObjectPath("/org/freedesktop/DBus")),
		dbus.FieldInterface: dbus.MakeVariant(busDriver), dbus.FieldMember: dbus.MakeVariant("NameOwnerChanged"),
		dbus.FieldSignature: dbus.MakeVariant(dbus.SignatureOf("", "", "")),
	}}, nil)
	liar.fails("AlreadyInUse", "Claim", "")
}

func TestOddMessagesLeaveAScanAlone(t *testing.T) {
	c := withIndex(t).claimant("")
	c.startVerify("any", index)
	odd := c.client()
	for _, value := range []any{
		int32(65), []string{"a"}, map[string]dbus.Variant{"a": dbus.MakeVariant(1)}, struct{ A, B string }{}, dbus.SignatureOf(1),
		dbus.MakeVariant([]byte{1}), []dbus.UnixFDIndex{3}, dbus.MakeVariant(struct{ A []int32 }{}),
	} {
		for _, args := range [][]any{{value}, {value, value}} {
			if odd.outcome(odd.send("VerifyStart", args...)) == "" {
				t.Errorf("VerifyStart took %v", args)
			}
		}
		if odd.object("/Device/0").CallWithContext(c.ctx, propertiesInterface+".Set", 0, value, value, value).Err == nil {
			t.Errorf("Set took %v", value)
		}
	}
	odd.send("Claim", make([]byte, maxMessage))
	odd.ok("GetDevices")
	c.sendUndecodable()

	c.touch("index", 1)
	c.hears("verify-match true")
}

// sendUndecodable sends the bridge a dictionary keyed by signatures, which godbus cannot encode either.
func (r *rig) sendUndecodable() {
	socket, err := net.Dial("unix", strings.TrimPrefix(r.address, "unix:path="))
	r.must(err)
	conn, err := dbus.NewConn(rewriter{socket})
	r.must(err)
	defer conn.Close()
	r.must(conn.Auth(nil))
	r.must(conn.Hello())
	// The key 0 takes two bytes, which also spell the empty signature.
	conn.Object(busName, devicePath).Go(deviceInterface+".Claim", dbus.FlagNoReplyExpected, nil, map[uint16]byte{0: 1})
	r.must(conn.Object(busName, managerPath).CallWithContext(r.ctx, managerInterface+".GetDevices", 0).Err)
}

type rewriter struct{ net.Conn }

func (w rewriter) Write(p []byte) (int, error) {
	return w.Conn.Write(bytes.ReplaceAll(p, []byte("a{qy}"), []byte("a{gy}")))
}

// forgeMatch sends each connection on the rig's bus a match, as a user other than the bridge's.
func (r *rig) forgeMatch() {
	r.Helper()
	var names []string
	r.must(r.connect().BusObject().Call("ListNames", 0).Store(&names))
	for _, name := range names {
		send := exec.CommandContext(r.ctx, "dbus-send", "--bus="+r.address, "--type=signal", "--dest="+name,
			string(devicePath), deviceInterface+".VerifyStatus", "string:verify-match", "boolean:true")
		send.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 1, Gid: 1}}
		if output, err := send.CombinedOutput(); err != nil {
			r.Fatalf("dbus-send: %v: %s", err, output)
		}
	}
}

func TestNoOtherUserCanSendAVerdict(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can act as several users")
	}
	if _, err := exec.LookPath("dbus-send"); err != nil {
		missing(t, "dbus-send is not installed")
	}
	r := withIndex(t)
	pam := r.pam(r.me, "max-tries=1 "+endless)
	pam.WaitOutput(pamPrompt)
	r.forgeMatch()
	r.bus.WaitOutput("Rejected send message")
	r.touch("toe", 1)
	r.ends(pam, pamMaxTries, "")
}

func TestEnrolmentNeedsThePermissionOfTheBridge(t *testing.T) {
	const policy = `
[service."*"]
add = { everyone = true }
find = { everyone = true }
[permission]
USE_BIOMETRIC = { everyone = true }
USE_BIOMETRIC_INTERNAL = { everyone = true }
MANAGE_FINGERPRINT = { everyone = true }
`
	c := newRig(t, setup{policy: policy}).claimant("")
	c.ok("EnrollStart", index)
	c.hears("enroll-unknown-error true")
	c.bridge.WaitOutput("needs the permission TRUSTED_ENROLL")
}
