// Package libfprint is the HAL for the readers that libfprint 2 supports. The library is loaded at
// run time; without it the HAL still checks PINs, and names the package to install.
package libfprint

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

// Module returns the HAL, for vendorhal.Serve. It uses the first attached reader, or libfprint's
// virtual image sensor if the user asked for a virtual one.
func Module() vendorhal.Module {
	return vendorhal.Module{Name: "libfprint", Open: open}
}

func open(ctx context.Context, config vendorhal.Config) (vendorhal.Sensor, error) {
	if config.VirtualSensor {
		return openVirtual(ctx, config)
	}
	return openReader(ctx, config)
}

// A scanFunc waits for one touch and compares it with gallery, as fprint.Device.Identify does.
// Its errors are already in the HAL's terms.
type scanFunc func(ctx context.Context, gallery []fprint.Print) (fprint.Verdict, error)

// A finger is what this HAL stores as a template: one print from a reader that matches on its
// chip, or several scans from one that does not.
type finger struct {
	Prints []fprint.Print `json:"prints"`
}

func (f finger) encode() ([]byte, error) { return json.Marshal(f) }

func decodeFinger(template []byte) (f finger, err error) {
	if err := json.Unmarshal(template, &f); err != nil {
		return finger{}, fmt.Errorf("a template is not libfprint's: %w", err)
	}
	return f, nil
}

func identify(ctx context.Context, scan scanFunc, templates [][]byte) (int, error) {
	var gallery []fprint.Print
	var owners []int
	for i, template := range templates {
		f, err := decodeFinger(template)
		if err != nil {
			return vendorhal.NoMatch, err
		}
		for _, p := range f.Prints {
			gallery, owners = append(gallery, p), append(owners, i)
		}
	}
	verdict, err := scan(ctx, gallery)
	if err != nil || verdict.Match == fprint.NoMatch {
		return vendorhal.NoMatch, err
	}
	return owners[verdict.Match], nil
}

// translate puts one of libfprint's errors in the HAL's terms.
func translate(err error) error {
	if retry, ok := errors.AsType[fprint.Retry](err); ok {
		return acquired(retry)
	}
	code, ok := errors.AsType[fprint.Code](err)
	if !ok {
		return err
	}
	switch code {
	case fprint.ErrDataFull:
		return fmt.Errorf("%w: %w", vendorhal.ErrNoSpace, err)
	case fprint.ErrDataInvalid, fprint.ErrDataNotFound, fprint.ErrDataDuplicate, fprint.ErrTooHot:
		return err
	}
	// Unplugged, or left confused by a USB error: opening it again is the cure.
	return fmt.Errorf("%w: %w", vendorhal.ErrUnavailable, err)
}

func acquired(retry fprint.Retry) vendorhal.Acquired {
	switch retry {
	case fprint.RetryTooShort, fprint.RetryCenterFinger:
		return vendorhal.Partial
	case fprint.RetryTooFast:
		return vendorhal.TooFast
	}
	return vendorhal.Insufficient
}
