package vendorhal_test

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/gobinder/gobinder/vendorhal"
)

// acme is a whole HAL, for a sensor whose every scan of a finger gives the same bytes.
type acme struct{ pad *vendorhal.Pad }

// scan is where a driver would talk to its hardware.
func (s acme) scan(ctx context.Context) ([]byte, error) {
	touch, err := s.pad.Wait(ctx)
	return []byte(touch.Label), err
}

func (acme) Info() vendorhal.Info {
	return vendorhal.Info{Name: "Acme One", EnrollTouches: 1, TakesLabels: true}
}

func (s acme) Enroll(ctx context.Context, progress vendorhal.Progress) ([]byte, error) {
	for {
		scan, err := s.scan(ctx)
		poor, isPoor := errors.AsType[vendorhal.Acquired](err)
		if !isPoor {
			return scan, err
		}
		progress.Rejected(poor)
	}
}

func (s acme) Identify(ctx context.Context, templates [][]byte) (int, error) {
	scan, err := s.scan(ctx)
	return slices.IndexFunc(templates, func(t []byte) bool { return bytes.Equal(t, scan) }), err
}

func (acme) Delete(context.Context, []byte) error { return nil }
func (acme) Close() error                         { return nil }

var module = vendorhal.Module{
	Name: "acme",
	Open: func(_ context.Context, config vendorhal.Config) (vendorhal.Sensor, error) {
		return acme{config.Pad}, nil
	},
}

// Installed as vendorhal-acme, this program runs with: fpctl up --hal acme
func ExampleServe() {
	vendorhal.Serve(module)
}
