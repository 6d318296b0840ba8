package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/godbus/dbus/v5"
)

func (r *rig) connect(options ...dbus.ConnOption) *dbus.Conn {
	r.Helper()
	conn, err := dbus.Connect(r.address, options...)
	r.must(err)
	r.Cleanup(func() { conn.Close() })
	return conn
}

// A client is one connection that speaks fprintd's API. It spells the names out itself, so that a
// slip in the bridge's constants shows.
type client struct {
	*rig
	conn *dbus.Conn
	// signals is in the bus's order, and lastReply the place of the last reply in that order.
	signals   chan *dbus.Signal
	lastReply dbus.Sequence
}

// client returns a client that hears the device's signals, and those of the other interfaces.
func (r *rig) client(interfaces ...string) *client {
	r.Helper()
	c := &client{rig: r, conn: r.connect(dbus.WithSignalHandler(dbus.NewSequentialSignalHandler())), signals: make(chan *dbus.Signal, 64)}
	for _, iface := range append(interfaces, "net.reactivated.Fprint.Device") {
		r.must(c.conn.AddMatchSignal(dbus.WithMatchSender("net.reactivated.Fprint"), dbus.WithMatchInterface(iface)))
	}
	c.conn.Signal(c.signals)
	return c
}

// claimant returns a client that has claimed the device for the user.
func (r *rig) claimant(user string, interfaces ...string) *client {
	r.Helper()
	c := r.client(interfaces...)
	c.ok("Claim", user)
	return c
}

func (c *client) name() string { return c.conn.Names()[0] }

func (c *client) object(path dbus.ObjectPath) dbus.BusObject {
	return c.conn.Object("net.reactivated.Fprint", "/net/reactivated/Fprint"+path)
}

// send begins a call to the device, or to the manager for the methods that it has.
func (c *client) send(method string, args ...any) *dbus.Call {
	if strings.HasPrefix(method, "Get") {
		return c.object("/Manager").GoWithContext(c.ctx, "net.reactivated.Fprint.Manager."+method, 0, nil, args...)
	}
	return c.object("/Device/0").GoWithContext(c.ctx, "net.reactivated.Fprint.Device."+method, 0, nil, args...)
}

// outcome waits for the call, and returns the last word of its error's name, if it has failed.
func (c *client) outcome(call *dbus.Call) string {
	<-call.Done
	c.lastReply = call.ResponseSequence
	var refusal dbus.Error
	if errors.As(call.Err, &refusal) {
		return strings.TrimPrefix(refusal.Name, "net.reactivated.Fprint.Error.")
	}
	if call.Err != nil {
		return call.Err.Error()
	}
	return ""
}

func (c *client) gives(want string, call *dbus.Call) *dbus.Call {
	c.Helper()
	if got := c.outcome(call); got != want {
		c.Fatalf("%s%.80q gave %q (%v), want %q", call.Method, call.Args, got, call.Err, want)
	}
	return call
}

func (c *client) ok(method string, args ...any) *dbus.Call {
	c.Helper()
	return c.gives("", c.send(method, args...))
}

func (c *client) fails(want, method string, args ...any) *dbus.Call {
	c.Helper()
	return c.gives(want, c.send(method, args...))
}

func (c *client) lists(user string, want ...string) {
	c.Helper()
	var got []string
	c.must(c.ok("ListEnrolledFingers", user).Store(&got))
	if !slices.Equal(got, want) {
		c.Fatalf("the fingers of %q are %q, want %q", user, got, want)
	}
}

// hears checks the next signals, each as its values in a line, and returns the last one's place.
func (c *client) hears(want ...string) (last dbus.Sequence) {
	c.Helper()
	for len(want) > 0 {
		select {
		case s := <-c.signals:
			if s.Sender == "org.freedesktop.DBus" {
				continue
			}
			got := describeSignal(s)
			if got != want[0] {
				c.Fatalf("the next signal is %q, want %q", got, want[0])
			}
			want, last = want[1:], s.Sequence
		case <-c.ctx.Done():
			c.Fatalf("no signal %q", want[0])
		}
	}
	return last
}

func describeSignal(s *dbus.Signal) string {
	values := strings.TrimSpace(fmt.Sprintln(s.Body...))
	switch member := s.Name[strings.LastIndex(s.Name, ".")+1:]; {
	case member == "PropertiesChanged":
		return fmt.Sprint(s.Body[1])
	case member == "VerifyFingerSelected":
		return "selected " + values
	case member == "VerifyStatus" && strings.HasPrefix(values, "verify-"), member == "EnrollStatus" && strings.HasPrefix(values, "enroll-"):
		return values
	default:
		return fmt.Sprint(member, " ", s.Body[0])
	}
}

// startVerify returns once the sensor listens. The reply must come before any signal.
func (c *client) startVerify(finger, selected string) {
	c.Helper()
	c.ok("VerifyStart", finger)
	if c.hears("selected "+selected) < c.lastReply {
		c.Fatal("a signal came before the reply to VerifyStart")
	}
}

// verify makes a whole attempt.
func (c *client) verify(finger, selected, label, status string) {
	c.Helper()
	c.startVerify(finger, selected)
	c.touch(label, 1)
	c.hears(status + " true")
	c.ok("VerifyStop")
}

func (c *client) enroll(finger, label string) {
	c.Helper()
	c.ok("EnrollStart", finger)
	c.touch(label, touches)
	for range touches - 1 {
		c.hears("enroll-stage-passed false")
	}
	c.hears("enroll-completed true")
	c.ok("EnrollStop")
}

// cancels checks that the call ends a scan with that status, and replies only afterwards.
func (c *client) cancels(method, status string) {
	c.Helper()
	c.ok(method)
	if c.hears(status+" true") > c.lastReply {
		c.Fatalf("%s replied before it sent %s", method, status)
	}
	c.awaitIdle()
}

// vanish closes the connection, and returns once the bus has told everyone.
func (c *client) vanish() {
	c.Helper()
	witness := c.connect()
	defer witness.Close()
	gone := make(chan *dbus.Signal, 4)
	c.must(witness.AddMatchSignal(dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, c.name())))
	witness.Signal(gone)
	c.conn.Close()
	for s := range gone {
		if strings.HasSuffix(s.Name, "NameOwnerChanged") {
			return
		}
	}
}
