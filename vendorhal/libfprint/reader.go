package libfprint

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

// coolingPause is how often an overheated reader is tried again, and the app told. Until libfprint
// thinks it cool, the try fails without powering it.
const coolingPause = 5 * time.Second

// A reader is attached hardware.
type reader struct {
	config        vendorhal.Config
	info          vendorhal.Info
	matchesOnHost bool
	device        *fprint.Device // nil if it did not come back after a suspend
	// templates is config.Templates.
	templates func() ([][]byte, error)
	open      func(context.Context) (*fprint.Device, error)
	sleep     sleepWatch

	coolingPause time.Duration
	hotAt        time.Time // when it was last found too hot; zero once it has cooled
}

func openReader(ctx context.Context, config vendorhal.Config) (vendorhal.Sensor, error) {
	r := &reader{config: config, templates: config.Templates, open: fprint.Open, sleep: newSleepWatch(), coolingPause: coolingPause}
	var err error
	if r.device, err = r.open(ctx); err != nil {
		return nil, withAdvice(err)
	}
	r.matchesOnHost = r.device.MatchesOnHost
	r.info = vendorhal.Info{Name: r.device.Name, EnrollTouches: r.device.EnrollStages}
	if !r.device.ComparesMany {
		r.info.MaxTemplates = 1 // a second finger could never match
	}
	return r, nil
}

// withAdvice adds the cure to an error from opening a reader. libusb's and the kernel's words for
// a lack of permission may reach us as text alone.
func withAdvice(err error) error {
	switch text := strings.ToLower(err.Error()); {
	case errors.Is(err, fprint.ErrNoReader):
		return fmt.Errorf("%w: attach one, or add --virtual-sensor to feed it image files", err)
	case strings.Contains(text, "access denied"), strings.Contains(text, "permission denied"):
		return fmt.Errorf("uid %d has no permission to open the reader (%w). Give it access with a udev rule, such as "+
			`SUBSYSTEM=="usb", ATTR{idVendor}=="VENDOR", ATTR{idProduct}=="PRODUCT", OWNER="%[1]d" `+
			"with the ids that lsusb shows, and run `udevadm trigger`", os.Geteuid(), err)
	}
	return err
}

func (r *reader) Info() vendorhal.Info { return r.info }

func (r *reader) Enroll(ctx context.Context, progress vendorhal.Progress) (template []byte, err error) {
	if r.matchesOnHost {
		return enrollByScans(ctx, r.scan, r.info.EnrollTouches, progress)
	}
	err = r.whileAwake(ctx, func(ctx context.Context) error {
		template, err = r.enrollOnChip(ctx, progress)
		return err
	})
	return template, translate(err)
}

func (r *reader) Identify(ctx context.Context, templates [][]byte) (int, error) {
	return identify(ctx, r.scan, templates)
}

// scan reports libfprint's overheat cut-off, which ends a wait for a finger after three minutes, as
// a poor touch. So the app hears of it, and the request goes on.
func (r *reader) scan(ctx context.Context, gallery []fprint.Print) (verdict fprint.Verdict, err error) {
	if !r.hotAt.IsZero() {
		if err := pause(ctx, r.coolingPause-time.Since(r.hotAt)); err != nil {
			return verdict, err
		}
	}
	err = r.whileAwake(ctx, func(ctx context.Context) error {
		verdict, err = r.device.Identify(ctx, gallery)
		return err
	})
	if !errors.Is(err, fprint.ErrTooHot) {
		r.hotAt = time.Time{}
		return verdict, translate(err)
	}
	if r.hotAt.IsZero() {
		r.config.Log.Warn("the reader is too hot, and ignores touches until it has cooled")
	}
	r.hotAt = time.Now()
	return verdict, vendorhal.TooHot
}

func (r *reader) Delete(ctx context.Context, template []byte) error {
	f, err := decodeFinger(template)
	if err != nil {
		return err
	}
	return translate(r.whileAwake(ctx, func(ctx context.Context) error { return r.deleteFromChip(ctx, f) }))
}

func (r *reader) Close() error {
	device := r.device
	if device == nil {
		return nil
	}
	r.device = nil
	return device.Close()
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
