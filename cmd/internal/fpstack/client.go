package fpstack

import (
	"context"
	"errors"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/wait"
	"github.com/gobinder/gobinder/servicemanager"
)

const (
	// probeTimeout is longer than the service's own, so that it is the one to name a silent daemon.
	probeTimeout = 8 * time.Second
	// Readiness is the outcome of a probe and not an event, so waiting for it means asking again.
	firstProbePause, maxProbePause = 2 * time.Millisecond, 50 * time.Millisecond
	// sensorTimeout is how long a new stack has to open its sensor.
	sensorTimeout = time.Minute
)

// A Client is a process's way to a stack, which need not be running.
type Client struct {
	Process  *binder.Process
	Registry *servicemanager.Client
	Fingers  *fingerprint.Manager
}

// Join joins the stack's context.
func Join(options ...binder.Option) (*Client, error) {
	process, err := binder.Join(options...)
	if err != nil {
		return nil, err
	}
	return &Client{Process: process, Registry: servicemanager.NewClient(process), Fingers: fingerprint.NewManager(process)}, nil
}

// Close leaves the context.
func (c *Client) Close() {
	c.Fingers.Close()
	c.Registry.Close()
	c.Process.Close()
}

// Status is the service's account of the stack, with the manager added.
type Status struct {
	fingerprint.Status
	// PIDs holds the processes that were found, by name.
	PIDs map[string]int
}

// Status probes every process. The error is nil only if the stack is ready, and what was learned
// is returned either way.
func (c *Client) Status(ctx context.Context) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	service, err := c.Fingers.Status(ctx)
	if err == nil && !service.Ready {
		err = unavailable(service.Problem)
	}
	managerPID, managerErr := c.managerPID(ctx)
	if err == nil && managerErr != nil {
		err = unavailable("the service manager does not answer: " + managerErr.Error())
	}
	s := Status{Status: service, PIDs: map[string]int{}}
	s.Ready = err == nil
	for name, pid := range map[string]int{Manager: managerPID, Service: service.ServicePID, Daemon: service.DaemonPID, HAL: service.HALPID} {
		if pid != 0 {
			s.PIDs[name] = pid
		}
	}
	return s, err
}

func (c *Client) managerPID(ctx context.Context) (int, error) {
	manager, err := c.Process.Manager()
	if err != nil {
		return 0, err
	}
	defer manager.Release()
	return binder.PID(ctx, manager)
}

// AwaitReady is Status that tries again until the stack is ready or ctx ends.
func (c *Client) AwaitReady(ctx context.Context) (Status, error) {
	return c.awaitReady(ctx, func(context.Context) error { return nil })
}

// awaitReady gives up early once refusal returns an error.
func (c *Client) awaitReady(ctx context.Context, refusal func(context.Context) error) (last Status, why error) {
	for pause := firstProbePause; ; pause = min(pause*5/4, maxProbePause) {
		s, err := c.Status(ctx)
		if err == nil || errors.Is(err, binder.ErrSecurity) {
			return s, err
		}
		if err := refusal(ctx); err != nil {
			return s, err
		}
		if why == nil || ctx.Err() == nil { // a probe that was cut short knows less
			last, why = s, err
		}
		if wait.Sleep(ctx, pause) != nil {
			return last, why
		}
	}
}

// awaitSensor gives up as soon as the HAL has said why it cannot open the sensor.
func (c *Client) awaitSensor(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, sensorTimeout)
	defer cancel()
	_, err := c.awaitReady(ctx, c.refusal)
	return err
}

func (c *Client) refusal(ctx context.Context) error {
	daemon, err := c.Registry.Check(ctx, fpdaidl.IFingerprintDaemonServiceName)
	if err != nil {
		return nil
	}
	defer daemon.Release()
	if hal, err := fpdaidl.NewIFingerprintDaemonProxy(daemon).GetHalStatus(ctx); err == nil && hal.DeviceID == 0 && hal.LastError != "" {
		return unavailable(hal.LastError)
	}
	return nil
}

func unavailable(why string) error { return &codes.Error{Code: codes.HardwareUnavailable, Detail: why} }
