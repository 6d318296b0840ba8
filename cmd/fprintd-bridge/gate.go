package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/godbus/dbus/v5"
)

// A right is one of fprintd's polkit actions.
type right string

const (
	mayVerify      right = "net.reactivated.fprint.device.verify"
	mayEnroll      right = "net.reactivated.fprint.device.enroll"
	maySetUsername right = "net.reactivated.fprint.device.setusername"
)

const (
	polkitName      = "org.freedesktop.PolicyKit1"
	polkitPath      = "/org/freedesktop/PolicyKit1/Authority"
	polkitInterface = polkitName + ".Authority"

	allowUserInteraction uint32 = 1
	// pingPause is how often polkit is pinged while it holds a question.
	pingPause = time.Second
)

var errNotAuthorized = errors.New("not authorized")

// A gate decides who may call. It holds no lock while it waits, because a dialog can stay open for
// minutes, and may itself ask for a finger.
type gate struct {
	bus     *bus
	callers *callers
	log     *slog.Logger

	questions atomic.Uint64
}

// admit lets the sender act for the named user if it has one of the rights. The empty name is the
// sender's own. The uid is nobody if there is no such user. Any failure is a refusal.
func (g *gate) admit(sender dbus.Sender, user string, anyOf ...right) (*caller, int, *dbus.Error) {
	c, uid, err := g.decide(string(sender), user, anyOf)
	if err == nil {
		return c, uid, nil
	}
	level := slog.LevelWarn
	if errors.Is(err, errNotAuthorized) || errors.Is(err, context.Canceled) {
		level = slog.LevelDebug
	}
	g.log.Log(context.Background(), level, "refused a call", "caller", sender, "cause", err)
	return nil, nobody, permissionDenied.errorf("%v", err)
}

func (g *gate) decide(sender, user string, anyOf []right) (*caller, int, error) {
	c, own, err := g.callers.identify(g.bus, sender)
	if err != nil {
		return nil, nobody, err
	}
	done, err := g.callers.wait(c, own)
	if err != nil {
		return nil, nobody, err
	}
	defer done()

	uid := int(own)
	if user != "" {
		if uid, err = lookUpUser(c.ctx, user); err != nil {
			return nil, nobody, err
		}
	}
	if uid != int(own) {
		if err := g.check(c, maySetUsername); err != nil {
			return nil, nobody, err
		}
	}
	err = errNotAuthorized
	for _, r := range anyOf {
		if errors.Is(err, errNotAuthorized) {
			err = g.check(c, r)
		}
	}
	return c, uid, err
}

// check asks polkit whether the caller has the right.
func (g *gate) check(c *caller, r right) error {
	// The subject is the connection. A pid could be another process's by the time polkit looks.
	subject := struct {
		Kind    string
		Details map[string]dbus.Variant
	}{"system-bus-name", map[string]dbus.Variant{"name": dbus.MakeVariant(c.name)}}
	var answer struct {
		Authorized, Challenge bool
		Details               map[string]string
	}
	id := strconv.FormatUint(g.questions.Add(1), 10)
	polkit := g.bus.Object(polkitName, polkitPath)

	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	question := polkit.GoWithContext(ctx, polkitInterface+".CheckAuthorization", 0, nil,
		subject, string(r), map[string]string{}, allowUserInteraction, id)
	err := await(ctx, polkit, question)
	if err != nil {
		// This closes the dialog, if there is one.
		polkit.Go(polkitInterface+".CancelCheckAuthorization", dbus.FlagNoReplyExpected|dbus.FlagNoAutoStart, nil, id)
		return err
	}
	if err := question.Store(&answer); err != nil {
		return fmt.Errorf("polkit failed on %s: %w", r, err)
	}
	if !answer.Authorized {
		return fmt.Errorf("%w: %s", errNotAuthorized, r)
	}
	return nil
}

// await waits for the answer as long as polkit is alive: a person may be slow, but a frozen polkit
// must not keep PAM from the password.
func await(ctx context.Context, polkit dbus.BusObject, question *dbus.Call) error {
	var ping chan *dbus.Call // nil between pings
	pause := time.NewTimer(pingPause)
	silence := time.NewTimer(pingPause + silenceLimit)
	for {
		select {
		case <-question.Done:
			return ctx.Err()
		case <-pause.C:
			ping = polkit.GoWithContext(ctx, busDriver+".Peer.Ping", 0, nil).Done
		case answer := <-ping:
			ping = nil
			pause.Reset(pingPause)
			// Even an error is a sign of life, unless the bus had no room to pass the ping on.
			var refusal dbus.Error
			if !errors.As(answer.Err, &refusal) || errorName(refusal.Name) != limitsExceeded {
				silence.Reset(pingPause + silenceLimit)
			}
		case <-silence.C:
			return fmt.Errorf("polkit gave no sign of life for %v", silenceLimit)
		}
	}
}
