package main

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/godbus/dbus/v5"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/internal/wait"
)

// A device is net.reactivated.Fprint.Device. Each call runs on a goroutine of its own, and checks
// the claim, then the user and polkit, and then the claim again.
//
// Signals name no user, and all but a match are broadcast. So only the present claim's action may
// send them, and a claim is not free until its action has finished.
type device struct {
	bus    *bus
	gate   *gate
	reader *reader
	prints *prints
	log    *slog.Logger

	mu    sync.Mutex // take it with lock
	claim *claim
}

// A claim is one connection's hold on the device, for one user.
type claim struct {
	owner  *caller
	uid    int
	action *action // guarded by device.mu
}

// An action lasts from its Start to its Stop, even if it has finished before.
type action struct {
	kind     actionKind
	ctx      context.Context
	cancel   context.CancelFunc
	finished chan struct{}
}

// An actionKind is also the prefix of a scan's statuses.
type actionKind string

const (
	verifying actionKind = "verify"
	enrolling actionKind = "enroll"
	deleting  actionKind = "delete"
)

// open puts the device on the bus, and only then takes the name.
func (d *device) open(ctx context.Context) error {
	if err := export(d.bus, d.reader, d); err != nil {
		return err
	}
	_, _ = d.reader.probe() // the stack may come later

	d.lock()
	defer d.mu.Unlock()
	if err := d.bus.takeName(ctx); err != nil {
		return err
	}
	// If the last bridge was killed in mid-scan, its client may still be waiting, as fprintd-verify
	// does for ever. No new scan can hear this, since none can start under the lock.
	d.emitStatus(verifying, disconnected, true)
	d.emitStatus(enrolling, disconnected, true)
	return nil
}

// drain waits for the action of a claimant that has been dismissed.
func (d *device) drain(ctx context.Context) error {
	d.mu.Lock()
	var a *action
	if d.claim != nil {
		a = d.claim.action
	}
	d.mu.Unlock()
	if a == nil {
		return nil
	}
	return wait.For(ctx, a.finished)
}

// lock takes mu, and frees the claim of a connection that has closed.
func (d *device) lock() {
	d.mu.Lock()
	for d.claim != nil && d.claim.owner.gone() {
		d.release(d.claim)
	}
}

// release ends the claim. Like stop, it lets go of mu while it waits.
func (d *device) release(c *claim) {
	for c.action != nil {
		d.stop(c)
	}
	if d.claim == c {
		d.claim = nil
	}
}

// stop cancels the claim's action and waits for its last signal, without mu meanwhile.
func (d *device) stop(c *claim) {
	a := c.action
	a.cancel()
	d.mu.Unlock()
	<-a.finished
	d.mu.Lock()
	if c.action == a {
		c.action = nil
	}
}

// ownClaim returns the sender's claim. It needs mu.
func (d *device) ownClaim(sender dbus.Sender) (*claim, *dbus.Error) {
	if d.claim == nil {
		return nil, claimDevice.errorf("the device was not claimed before use")
	}
	if d.claim.owner.name != string(sender) {
		return nil, errClaimed()
	}
	return d.claim, nil
}

func errClaimed() *dbus.Error { return alreadyInUse.errorf("the device is already claimed") }

// authorize returns the sender's claim if it also has the right: a claim itself confers none.
func (d *device) authorize(sender dbus.Sender, r right) (*claim, *dbus.Error) {
	d.lock()
	c, err := d.ownClaim(sender)
	d.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if _, _, err := d.gate.admit(sender, "", r); err != nil {
		return nil, err
	}
	d.lock()
	defer d.mu.Unlock()
	return c, d.checkIdle(c)
}

// checkIdle says why no action can begin under a claim that was checked earlier. It needs mu.
func (d *device) checkIdle(c *claim) *dbus.Error {
	switch {
	case d.claim == nil:
		return claimDevice.errorf("the device was released meanwhile")
	case d.claim != c:
		return errClaimed()
	case c.action != nil:
		return errBusy(c.action)
	}
	return nil
}

func errBusy(a *action) *dbus.Error {
	return alreadyInUse.errorf("the device is busy with the action %q", a.kind)
}

// begin starts an action under the claim. The caller must close its channel.
func (d *device) begin(c *claim, kind actionKind) (*action, *dbus.Error) {
	d.lock()
	defer d.mu.Unlock()
	if err := d.checkIdle(c); err != nil {
		return nil, err
	}
	c.action = &action{kind: kind, finished: make(chan struct{})}
	c.action.ctx, c.action.cancel = context.WithCancel(c.owner.ctx)
	return c.action, nil
}

func (d *device) Claim(sender dbus.Sender, user string) *dbus.Error {
	if d.currentClaim() != nil {
		return errClaimed()
	}
	owner, uid, err := d.gate.admit(sender, user, mayVerify, mayEnroll)
	if err != nil {
		return err
	}
	if uid == nobody {
		return permissionDenied.errorf("there is no user %q", user)
	}
	d.lock()
	defer d.mu.Unlock()
	if d.claim != nil {
		return errClaimed()
	}
	d.claim = &claim{owner: owner, uid: uid}
	return nil
}

func (d *device) currentClaim() *claim {
	d.lock()
	defer d.mu.Unlock()
	return d.claim
}

func (d *device) Release(sender dbus.Sender) *dbus.Error {
	d.lock()
	defer d.mu.Unlock()
	c, err := d.ownClaim(sender)
	if err == nil {
		d.release(c)
	}
	return err
}

func (d *device) ListEnrolledFingers(sender dbus.Sender, user string) ([]string, *dbus.Error) {
	from, uid, refusal := d.gate.admit(sender, user, mayVerify)
	if refusal != nil {
		return nil, refusal
	}
	list, err := d.prints.list(from.ctx, uid)
	if err != nil {
		return nil, internalError.errorf("%v", err)
	}
	var fingers []string
	for _, p := range list {
		if p.finger != "" {
			fingers = append(fingers, p.finger)
		}
	}
	if len(fingers) == 0 {
		return nil, errNoPrints(anyFinger)
	}
	return fingers, nil
}

func errNoPrints(finger string) *dbus.Error {
	if finger == anyFinger {
		return noEnrolledPrints.errorf("no finger is enrolled")
	}
	return noEnrolledPrints.errorf("%s is not enrolled", finger)
}

func checkFinger(name string) *dbus.Error {
	if !isFinger(name) {
		return invalidFingername.errorf("%.64q is not a finger, such as right-index-finger or left-thumb", name)
	}
	return nil
}

func (d *device) VerifyStart(call dbus.Message, sender dbus.Sender, finger string) *dbus.Error {
	c, err := d.authorize(sender, mayVerify)
	if err != nil {
		return err
	}
	if !isFinger(finger) {
		finger = anyFinger
	}
	list, listErr := d.prints.list(c.owner.ctx, c.uid)
	if listErr != nil {
		// To PAM a failed call is a failed attempt, whereas a status says that there is no sensor.
		return d.startScan(&call, c, verifying, func(*scan) error { return listErr })
	}
	wanted, enrolled := list.find(finger)
	if len(list) == 0 || finger != anyFinger && !enrolled {
		return errNoPrints(finger)
	}
	if len(list) == 1 {
		wanted = list[0]
	}
	return d.startScan(&call, c, verifying, func(s *scan) error { return s.verify(wanted) })
}

func (d *device) EnrollStart(call dbus.Message, sender dbus.Sender, finger string) *dbus.Error {
	c, err := d.authorize(sender, mayEnroll)
	if err != nil {
		return err
	}
	if err := checkFinger(finger); err != nil {
		return err
	}
	status, probeErr := d.reader.probe()
	if probeErr != nil {
		return d.startScan(&call, c, enrolling, func(*scan) error { return probeErr })
	}
	if !status.TrustedEnroll {
		return permissionDenied.errorf("enrollment without a PIN is off; use `fpctl enroll --name %s`", finger)
	}
	return d.startScan(&call, c, enrolling, func(s *scan) error { return s.enroll(finger) })
}

// startScan answers the call, and runs the scan on a goroutine that stop waits for.
func (d *device) startScan(call *dbus.Message, c *claim, kind actionKind, work func(*scan) error) *dbus.Error {
	a, err := d.begin(c, kind)
	if err != nil {
		return err
	}
	d.bus.reply(call)
	go func() {
		defer close(a.finished)
		s := &scan{device: d, action: a, claim: c}
		s.run(work)
	}()
	return nil
}

func (d *device) emitStatus(kind actionKind, r result, done bool) {
	signal := ".VerifyStatus"
	if kind == enrolling {
		signal = ".EnrollStatus"
	}
	d.bus.emit(devicePath, deviceInterface+signal, string(kind)+"-"+string(r), done)
}

func (d *device) VerifyStop(sender dbus.Sender) *dbus.Error { return d.stopScan(sender, verifying) }

func (d *device) EnrollStop(sender dbus.Sender) *dbus.Error { return d.stopScan(sender, enrolling) }

func (d *device) stopScan(sender dbus.Sender, kind actionKind) *dbus.Error {
	d.lock()
	defer d.mu.Unlock()
	c, err := d.ownClaim(sender)
	switch {
	case err != nil:
		return err
	case c.action == nil:
		return noActionInProgress.errorf("there is nothing to stop")
	case c.action.kind != kind:
		return errBusy(c.action)
	}
	d.stop(c)
	return nil
}

func (d *device) DeleteEnrolledFinger(sender dbus.Sender, finger string) *dbus.Error {
	c, err := d.authorize(sender, mayEnroll)
	if err != nil {
		return err
	}
	if err := checkFinger(finger); err != nil {
		return err
	}
	return d.delete(c, c.uid, finger)
}

func (d *device) DeleteEnrolledFingers2(sender dbus.Sender) *dbus.Error {
	c, err := d.authorize(sender, mayEnroll)
	if err != nil {
		return err
	}
	return d.delete(c, c.uid, anyFinger)
}

// DeleteEnrolledFingers needs no claim. If there is none, it makes one for as long as it takes.
func (d *device) DeleteEnrolledFingers(sender dbus.Sender, user string) *dbus.Error {
	if c := d.currentClaim(); c != nil && c.owner.name != string(sender) {
		return errClaimed()
	}
	from, uid, err := d.gate.admit(sender, user, mayEnroll)
	if err != nil {
		return err
	}
	d.lock()
	if d.claim == nil {
		brief := &claim{owner: from, uid: uid}
		d.claim = brief
		defer func() {
			d.lock()
			defer d.mu.Unlock()
			d.release(brief)
		}()
	}
	c, err := d.ownClaim(sender)
	d.mu.Unlock()
	if err != nil {
		return err
	}
	return d.delete(c, uid, anyFinger)
}

// delete removes one of the user's fingers, or all for anyFinger. It cannot be cancelled.
func (d *device) delete(c *claim, uid int, finger string) *dbus.Error {
	a, refusal := d.begin(c, deleting)
	if refusal != nil {
		return refusal
	}
	err := d.prints.remove(context.WithoutCancel(a.ctx), uid, finger)
	close(a.finished)
	d.mu.Lock()
	if c.action == a {
		d.stop(c)
	}
	d.mu.Unlock()

	if errors.Is(err, codes.NoSuchPrint) {
		return errNoPrints(finger)
	}
	if err != nil {
		return printsNotDeleted.errorf("%v", err)
	}
	d.log.Info("deleted", "user", uid, "finger", finger)
	return nil
}
