package libfprint

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

// coolingPause is how often an overheated reader is tried again. Until libfprint thinks it cool,
// the try fails without powering it.
const coolingPause = 5 * time.Second

// A reader is attached hardware.
type reader struct {
	device       *fprint.Device
	log          *slog.Logger
	coolingPause time.Duration
}

func (r *reader) Info() vendorhal.Info {
	info := vendorhal.Info{Name: r.device.Name, EnrollTouches: r.device.EnrollStages}
	if !r.device.ComparesMany {
		info.MaxTemplates = 1 // a second finger could never match
	}
	return info
}

func (r *reader) Enroll(ctx context.Context, progress vendorhal.Progress) ([]byte, error) {
	if r.device.MatchesOnHost {
		return enrollByScans(ctx, r.scan, r.device.EnrollStages, progress)
	}
	enrolled, err := r.device.Enroll(ctx, func(completed int, retry error) {
		if retry == nil {
			progress.Accepted(r.device.EnrollStages - completed)
			return
		}
		reason := fprint.RetryGeneral
		errors.As(retry, &reason)
		progress.Rejected(acquired(reason))
	})
	if err != nil {
		return nil, translate(err)
	}
	return finger{Prints: []fprint.Print{enrolled}}.encode()
}

func (r *reader) Identify(ctx context.Context, templates [][]byte) (int, error) {
	return identify(ctx, r.scan, templates)
}

// scan outlasts libfprint's overheat cut-off, which ends a wait for a finger after three minutes.
func (r *reader) scan(ctx context.Context, gallery []fprint.Print) (int, fprint.Print, error) {
	for wasHot := false; ; wasHot = true {
		match, scan, err := r.device.Identify(ctx, gallery)
		if !errors.Is(err, fprint.ErrTooHot) {
			return match, scan, translate(err)
		}
		if !wasHot {
			r.log.Warn("the reader is too hot, and ignores touches until it has cooled")
		}
		select {
		case <-ctx.Done():
			return fprint.NoMatch, nil, ctx.Err()
		case <-time.After(r.coolingPause):
		}
	}
}

func (r *reader) Delete(ctx context.Context, template []byte) error {
	f, err := decodeFinger(template)
	if err != nil {
		return err
	}
	for _, p := range f.Prints {
		if err := r.device.Delete(ctx, p); err != nil {
			return translate(err)
		}
	}
	return nil
}

func (r *reader) Close() error { return r.device.Close() }
