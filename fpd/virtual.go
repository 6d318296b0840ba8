package fpd

import (
	"context"
	"errors"
	"syscall"

	"golang.org/x/sync/semaphore"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/wait"
)

// virtualSensor implements IVirtualSensor.
type virtualSensor struct {
	service *service
	// turn lets one touch into the HAL at a time, in order. The rest wait here, where their
	// callers can still withdraw them.
	turn *semaphore.Weighted
}

func (v virtualSensor) Touch(ctx context.Context, label string) error {
	return v.present(ctx, halwire.Touch{Kind: halwire.TouchLabel, Label: label})
}

func (v virtualSensor) TouchImage(ctx context.Context, width, height int32, pixels []byte) error {
	return v.present(ctx, halwire.Touch{Kind: halwire.TouchImage, Width: int(width), Height: int(height), Pixels: pixels})
}

func (v virtualSensor) TouchPoorly(ctx context.Context, acquiredCode int32) error {
	return v.present(ctx, halwire.Touch{Kind: halwire.TouchPoor, Code: acquiredCode})
}

func (v virtualSensor) Fail(ctx context.Context, errorCode int32) error {
	return v.present(ctx, halwire.Touch{Kind: halwire.TouchFailure, Code: errorCode})
}

func (v virtualSensor) AwaitListening(ctx context.Context) error {
	return v.present(ctx, halwire.Touch{Kind: halwire.TouchNothing})
}

func (v virtualSensor) SetPlugged(_ context.Context, plugged bool) error {
	return control(v.service.keeper, halwire.SetPlugged, plugged)
}

func (v virtualSensor) SetFault(_ context.Context, fault fpdaidl.HalFault) error {
	return control(v.service.keeper, halwire.SetFault, halwire.Fault(fault))
}

// present offers the touch whenever a request may have begun to listen, until one reads it.
func (v virtualSensor) present(ctx context.Context, touch halwire.Touch) error {
	if err := touch.Validate(); err != nil {
		return binder.Errorf(binder.ErrIllegalArgument, "%v", err)
	}
	touch.Deadline, _ = ctx.Deadline()
	if err := v.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer v.turn.Release(1)
	for ctx.Err() == nil {
		changed := v.service.nextSensorChange()
		if hal, err := v.service.openHAL(); err == nil && hal.Err() == nil {
			// After a death the touch is not offered again: it may have been read.
			if read, err := halhost.Call(hal, halwire.Present, touch); read || err != nil {
				return exception(err)
			}
		}
		if err := wait.For(ctx, changed); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func control[Args any](k *keeper, method halwire.Method[Args, halwire.None], args Args) error {
	hal, _, _ := k.state()
	if hal == nil {
		return exception(errNotOpen)
	}
	_, err := halhost.Call(hal, method, args)
	return exception(err)
}

func exception(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENOTSUP):
		return binder.Errorf(binder.ErrUnsupportedOperation, "%v", err)
	case errors.Is(err, syscall.ERANGE):
		return binder.Errorf(binder.ErrIllegalArgument, "%v", err)
	}
	return binder.Errorf(binder.ErrIllegalState, "%v", err)
}
