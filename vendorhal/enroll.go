package vendorhal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal/internal/template"
	"github.com/gobinder/gobinder/vendorhal/internal/token"
)

const (
	maxTemplates    = 32 // in a group; the fingerprint service has a lower limit of its own
	maxTemplateSize = 1 << 20
)

func (d *device) PreEnroll(_ halwire.None, challenge *int64) error {
	if err := d.injectFault(); err != nil {
		return err
	}
	*challenge = d.challenges.Open(token.SinceBoot())
	return nil
}

func (d *device) PostEnroll(challenge int64, _ *halwire.None) error {
	d.challenges.Revoke(challenge)
	return nil
}

// Enroll accepts any token, and answers a bad one with a message, as Android's HALs do.
func (d *device) Enroll(args halwire.EnrollRequest, _ *halwire.None) error {
	if args.Timeout < 0 {
		return halwire.Refusef(syscall.EINVAL, "the timeout is negative")
	}
	// Checked now, because the caller may revoke the challenge as soon as this call returns.
	secureUserID, tokenErr := d.authorizeEnrollment(args.Group, args.Token)
	return d.accept(args.ID, &args.Group, true, func(ctx context.Context, r *request) error {
		if tokenErr != nil {
			return tokenErr
		}
		return r.enroll(ctx, secureUserID, args.Timeout)
	})
}

func (d *device) authorizeEnrollment(user int32, signed []byte) (secureUserID int64, err error) {
	t, err := d.checkToken(user, signed)
	switch {
	case err != nil:
		return 0, err
	case t.Type != token.Password && t.Type != token.Enrollment:
		return 0, errors.New("only the PIN can authorise an enrolment")
	case !d.challenges.IsLive(t.Challenge, token.SinceBoot()):
		return 0, errors.New("the token's challenge has expired or was revoked")
	}
	return t.SecureUserID, nil
}

func (r *request) enroll(ctx context.Context, secureUserID int64, timeout time.Duration) error {
	taken, err := r.group.List()
	if err != nil {
		return err
	}
	if limit := min(cmp.Or(r.device.sensorInfo().MaxTemplates, maxTemplates), maxTemplates); len(taken) >= limit {
		return fmt.Errorf("%w: this sensor holds %d for each user", ErrNoSpace, limit)
	}
	r.device.deleteDiscarded(ctx, r.sensor) // they take room, and may be the very finger
	progress := &enrollProgress{request: r, finger: template.NewID(taken), timeout: timeout}
	data, err := r.capture(ctx, progress)
	if err != nil {
		return err
	}
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case len(data) == 0 || len(data) > maxTemplateSize:
		err = fmt.Errorf("the sensor made a template of %d bytes; it must be 1 to %d", len(data), maxTemplateSize)
	default:
		err = r.group.Add(progress.finger, template.Template{HAL: r.device.module.Name, SecureUserID: secureUserID, Data: data})
	}
	if err != nil {
		// Without a file, a finger stored on the sensor's chip could never be removed.
		if err := r.sensor.Delete(context.WithoutCancel(ctx), data); err != nil {
			r.device.log.Warn("an abandoned finger may be left on the sensor", "error", err)
		}
		if storefile.IsFull(err) {
			return fmt.Errorf("%w: %w", ErrNoSpace, err)
		}
		return err
	}
	progress.report(0)
	return nil
}

func (r *request) capture(ctx context.Context, progress *enrollProgress) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if progress.timeout > 0 {
		progress.idle = time.AfterFunc(progress.timeout, func() { cancel(ErrTimeout) })
		defer progress.idle.Stop()
	}
	data, err := r.sensor.Enroll(ctx, progress)
	if err != nil && ctx.Err() != nil && !errors.Is(err, ErrUnavailable) {
		return nil, context.Cause(ctx) // however the sensor words it
	}
	return data, err
}

type enrollProgress struct {
	request *request
	finger  int32
	timeout time.Duration // from the last touch; 0 for none
	idle    *time.Timer   // nil without a timeout
}

// Accepted never reports 0, which promises that the template is stored.
func (p *enrollProgress) Accepted(remaining int) {
	p.touched()
	if remaining > 0 {
		p.report(int32(remaining))
	}
}

func (p *enrollProgress) Rejected(why Acquired) {
	p.touched()
	p.request.send(acquired(why))
}

func (p *enrollProgress) touched() {
	if p.idle != nil {
		p.idle.Reset(p.timeout)
	}
}

func (p *enrollProgress) report(remaining int32) {
	p.request.send(acquired(acquiredGood), halwire.Message{Kind: halwire.KindEnrolling, Finger: p.finger, Remaining: remaining})
}
