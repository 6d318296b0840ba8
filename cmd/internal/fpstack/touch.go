package fpstack

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// WithSensor gives f the virtual sensor, waiting a few seconds for a fingerprintd that is restarting.
func (c *Client) WithSensor(ctx context.Context, f func(fpdaidl.IVirtualSensor) error) error {
	sensor, err := c.Registry.Get(ctx, fpdaidl.IVirtualSensorServiceName)
	if errors.Is(err, binder.ErrNoManager) {
		return errors.New("the fingerprint stack is not running; start it with `fpctl up`")
	} else if err != nil {
		return fmt.Errorf("cannot reach fingerprintd, which `fpctl up` starts: %v", err) //nolint:errorlint // a deadline here must not pass for one of f's
	}
	defer sensor.Release()
	return f(fpdaidl.NewIVirtualSensorProxy(sensor))
}

// Touch presents the finger with this label, and returns once a request has read it.
func (c *Client) Touch(ctx context.Context, label string) error {
	return c.WithSensor(ctx, func(s fpdaidl.IVirtualSensor) error { return s.Touch(ctx, label) })
}

// A Request uses the sensor, and passes its events to onEvent.
type Request func(ctx context.Context, onEvent func(fingerprint.Event)) error

// Touching presents the finger up to that many times while the request runs, and returns the
// request's error. It waits for the request to listen, or an earlier one could read the finger.
func (c *Client) Touching(ctx context.Context, label string, times int, request Request) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var touching sync.WaitGroup
	defer touching.Wait()
	defer cancel(nil)
	touch := func() {
		for range times {
			if err := c.Touch(ctx, label); err != nil {
				cancel(fmt.Errorf("touch the sensor: %w", err))
				return
			}
		}
	}
	err := request(ctx, func(e fingerprint.Event) {
		if e.Kind == fingerprint.Listening {
			touching.Go(touch)
		}
	})
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// Verify makes one attempt for the user, with the finger that has this label.
func (c *Client) Verify(ctx context.Context, user *fingerprint.Manager, label string) (match fingerprint.Match, err error) {
	err = c.Touching(ctx, label, 1, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		match, err = user.Authenticate(ctx, fingerprint.AuthOptions{Attempts: 1, OnEvent: onEvent})
		return err
	})
	return match, err
}
