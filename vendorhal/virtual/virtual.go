// Package virtual is the default HAL. It needs no hardware: a finger is a label, given with
// `fpctl touch`. Its templates, PINs and tokens are as real as any HAL's.
package virtual

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/gobinder/gobinder/vendorhal"
)

const enrollTouches = 5

// Module returns the HAL, for vendorhal.Serve.
func Module() vendorhal.Module {
	return vendorhal.Module{
		Name: "virtual",
		Open: func(_ context.Context, config vendorhal.Config) (vendorhal.Sensor, error) {
			return sensor{config.Pad}, nil
		},
	}
}

type sensor struct{ pad *vendorhal.Pad }

func (sensor) Info() vendorhal.Info {
	return vendorhal.Info{Name: "Virtual sensor", EnrollTouches: enrollTouches, TakesLabels: true}
}

// Enroll takes the first finger that it sees, and rejects touches by any other.
func (s sensor) Enroll(ctx context.Context, progress vendorhal.Progress) ([]byte, error) {
	var template []byte
	for remaining := enrollTouches; remaining > 0; {
		scan, err := s.scan(ctx)
		var poor vendorhal.Acquired
		switch {
		case errors.As(err, &poor):
			progress.Rejected(poor)
		case err != nil:
			return nil, err
		case template != nil && !bytes.Equal(scan, template):
			progress.Rejected(vendorhal.Insufficient)
		default:
			template = scan
			remaining--
			progress.Accepted(remaining)
		}
	}
	return template, nil
}

func (s sensor) Identify(ctx context.Context, templates [][]byte) (int, error) {
	scan, err := s.scan(ctx)
	if err != nil {
		return vendorhal.NoMatch, err
	}
	return slices.IndexFunc(templates, func(t []byte) bool { return bytes.Equal(t, scan) }), nil
}

func (sensor) Delete(context.Context, []byte) error { return nil }

func (sensor) Close() error { return nil }

func (s sensor) scan(ctx context.Context) ([]byte, error) {
	touch, err := s.pad.Wait(ctx)
	digest := sha256.Sum256([]byte(touch.Label))
	return digest[:], err
}
