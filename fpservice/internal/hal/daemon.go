package hal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/known"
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

// A Registry is the part of servicemanager.Client that finds the daemon.
type Registry interface {
	Check(ctx context.Context, name string) (binder.Object, error)
	Wait(ctx context.Context, name string) (binder.Object, error)
}

// A Daemon is whichever fingerprintd is running. The registry is asked only when that changes, so
// a registry that is dead or stopped does no harm in between.
type Daemon struct {
	registry Registry
	timeouts Timeouts
	running  known.Service
}

// NewDaemon returns the fingerprintd of the registry's context.
func NewDaemon(registry Registry, t Timeouts) *Daemon {
	return &Daemon{registry: registry, timeouts: t}
}

// Close lets go of the daemon.
func (d *Daemon) Close() { d.running.Close() }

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

// find returns the daemon if it is running.
func (d *Daemon) find(ctx context.Context) (fpdaidl.IFingerprintDaemonProxy, error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeouts.Call)
	defer cancel()
	daemon, err := d.resolve(ctx, d.registry.Check)
	switch {
	case errors.Is(err, servicemanager.ErrNotFound):
		err = unavailable("fingerprintd is not running")
	case err != nil:
		err = unavailable("cannot look up fingerprintd: %v", err)
	}
	return daemon, err
}

// await returns the daemon once it is running.
func (d *Daemon) await(ctx context.Context) (fpdaidl.IFingerprintDaemonProxy, error) {
	return d.resolve(ctx, d.registry.Wait)
}

func (d *Daemon) resolve(ctx context.Context, lookUp func(context.Context, string) (binder.Object, error)) (_ fpdaidl.IFingerprintDaemonProxy, err error) {
	obj := d.running.Get()
	if obj == nil {
		if obj, err = lookUp(ctx, fpdaidl.IFingerprintDaemonServiceName); err == nil {
			d.running.Set(obj)
		}
	}
	return fpdaidl.NewIFingerprintDaemonProxy(obj), err
}
