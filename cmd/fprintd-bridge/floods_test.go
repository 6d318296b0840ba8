package main

import (
	"reflect"
	"strings"
	"testing"

	"github.com/godbus/dbus/v5"
)

const (
	// These are the bus's limits in testdata/bus.conf.
	busQueueMiB   = 4
	busMaxReplies = 128
)

// fillQueue sends a connection that does not read so much that the bus drops whatever comes next.
func (r *rig) fillQueue(name string) {
	r.Helper()
	conn, junk := r.connect(), strings.Repeat("x", 1<<20)
	for range busQueueMiB + 1 {
		r.must(conn.Send(&dbus.Message{Type: dbus.TypeSignal, Body: []any{junk}, Headers: map[dbus.HeaderField]dbus.Variant{
			dbus.FieldDestination: dbus.MakeVariant(name), dbus.FieldPath: dbus.MakeVariant(dbus.ObjectPath("/")),
			dbus.FieldInterface: dbus.MakeVariant("test.Junk"), dbus.FieldMember: dbus.MakeVariant("Junk"),
			dbus.FieldSignature: dbus.MakeVariant(dbus.SignatureOf("")),
		}}, nil).Err)
	}
	r.must(conn.BusObject().CallWithContext(r.ctx, "GetId", 0).Err)
}

// awaitReading returns once the connection has read all that the bus has kept for it.
func (r *rig) awaitReading(name string) {
	r.Helper()
	peer := r.connect().Object(name, "/")
	for peer.CallWithContext(r.ctx, busDriver+".Peer.Ping", 0).Err != nil {
		r.must(r.ctx.Err())
	}
}

// A PAM that has missed the end of its bridge goes on listening to the next one.
func TestMatchNeverReachesAClaimantOfTheLastBridge(t *testing.T) {
	r := withIndex(t)
	r.plant(other, thumb, "theirs")
	pam := r.promptingPAM()
	pam.Pause()
	name := r.polkit.questions()[0].name
	r.fillQueue(name)
	r.bridge.Restart()
	r.awaitIdle()
	c := r.claimant(other)
	pam.Resume()
	r.awaitReading(name)
	c.verify("any", thumb, "theirs", "verify-match")
	r.bridge.Stop()
	r.ends(pam, pamUnavailable, "")
}

// godbus takes a struct for one more array, and panics if it must name a type that deep.
func TestDeeplyNestedArgumentLeavesAScanAlone(t *testing.T) {
	c := withIndex(t).claimant("")
	c.startVerify("any", index)
	const maxArrayDepth = 32
	deep := reflect.TypeFor[struct{ A byte }]()
	for range maxArrayDepth {
		deep = reflect.SliceOf(deep)
	}
	value := reflect.Zero(deep).Interface()
	odd := c.client()
	for _, v := range []any{value, []dbus.Variant{dbus.MakeVariant(value)}} {
		odd.object("/Device/0").GoWithContext(c.ctx, propertiesInterface+".Set", 0, nil, "", "", v)
	}
	odd.ok("GetDevices")
	c.touch("index", 1)
	c.hears("verify-match true")
}

// The bus counts the questions that were given up, and at its limit refuses the pings.
func TestFrozenPolkitIsNoticedAtTheLimitOfTheBus(t *testing.T) {
	r := newRig(t, setup{})
	heard := make(chan *dbus.Message, 4*busMaxReplies)
	r.polkit.conn.Eavesdrop(heard) // it answers nothing from now on
	for range busMaxReplies - 1 {
		c := r.client()
		c.send("Claim", "")
		for m := range heard {
			if header(m, dbus.FieldMember) == "CheckAuthorization" {
				break
			}
		}
		c.conn.Close()
	}
	r.client().fails("PermissionDenied", "Claim", "")
}
