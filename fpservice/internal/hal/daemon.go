package hal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/servicemanager"
)

var (
	errDaemonDied   = unavailable("fingerprintd died")
	errDaemonSilent = unavailable("fingerprintd does not answer")
)

func unavailable(format string, args ...any) error {
	return &codes.Error{Code: codes.HardwareUnavailable, Detail: fmt.Sprintf(format, args...)}
}

// explain turns the failure of a call to the daemon into an error for the app.
func explain(daemon binder.Interface, err error) error {
	switch {
	case errors.Is(err, binder.ErrDeadObject), !daemon.AsBinder().IsAlive():
		return errDaemonDied
	case errors.Is(err, context.DeadlineExceeded):
		return errDaemonSilent
	}
	return unavailable("fingerprintd: %v", err)
}

// Timeouts bound the calls to the daemon and the registry.
type Timeouts struct {
	Call time.Duration
	// PIN is for the calls that run the slow hash.
	PIN time.Duration
}

// A Follower leads to the running fingerprintd, as a servicemanager.Follower does. Its caller
// releases the proxy.
type Follower interface {
	Check(context.Context) (fpdaidl.IFingerprintDaemonProxy, error)
	Wait(context.Context) (fpdaidl.IFingerprintDaemonProxy, error)
}

// A Daemon is whichever fingerprintd is running. The registry is asked only when that changes, so
// a registry that is dead or stopped does no harm in between.
type Daemon struct {
	follower Follower
	registry *servicemanager.Client // for its other names
	timeouts Timeouts
}

// NewDaemon returns the fingerprintd that the follower leads to.
func NewDaemon(follower Follower, registry *servicemanager.Client, t Timeouts) *Daemon {
	return &Daemon{follower: follower, registry: registry, timeouts: t}
}

// Status is what the daemon says of itself and its HAL.
type Status struct {
	PID int
	HAL fpdaidl.HalStatus
}

// Status asks the daemon, but not the HAL.
func (d *Daemon) Status(ctx context.Context) (s Status, err error) {
	daemon, err := d.find(ctx)
	if err != nil {
		return s, err
	}
	defer daemon.AsBinder().Release()
	ctx, cancel := context.WithTimeout(ctx, d.timeouts.Call)
	defer cancel()
	if s.PID, err = binder.PID(ctx, daemon.AsBinder()); err == nil {
		s.HAL, err = daemon.GetHalStatus(ctx)
	}
	if err != nil {
		return s, explain(daemon, err)
	}
	return s, nil
}

// find returns the daemon if it is running. The caller releases it.
func (d *Daemon) find(ctx context.Context) (fpdaidl.IFingerprintDaemonProxy, error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeouts.Call)
	defer cancel()
	daemon, err := d.follower.Check(ctx)
	switch {
	case errors.Is(err, servicemanager.ErrNotFound):
		err = unavailable("fingerprintd is not running")
	case err != nil:
		err = unavailable("cannot look up fingerprintd: %v", err)
	}
	return daemon, err
}
