package accuracy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/printimage"
)

const (
	enrollImpressions = 5
	// requestTimeout only keeps a broken stack from hanging the measurement.
	requestTimeout = 2 * time.Minute
	pin            = "0000"
)

var errOutOfImages = errors.New("the sensor wants another touch")

// A report is the outcome of a measurement. Images are named by their files.
type report struct {
	Fingers     int      `json:"fingers"`
	NotEnrolled []string `json:"not_enrolled"`
	Genuine     tally    `json:"genuine"`
	Impostor    tally    `json:"impostor"`
}

type tally struct {
	Tried    int `json:"tried"`
	Accepted int `json:"accepted"`
	// Errors names the genuine images that were rejected, or the impostors that were accepted.
	Errors []string `json:"errors"`
}

func (t *tally) add(name string, accepted, shouldBe bool) {
	t.Tried++
	if accepted {
		t.Accepted++
	}
	if accepted != shouldBe {
		t.Errors = append(t.Errors, name)
	}
}

// measure makes each finger the only one of a user, so that every trial is one against one.
func measure(ctx context.Context, stack *fpstack.Client, fingers []finger, progress io.Writer) (report, error) {
	r := report{Fingers: len(fingers), NotEnrolled: []string{}, Genuine: tally{Errors: []string{}}, Impostor: tally{Errors: []string{}}}
	for uid, owner := range fingers {
		s := subject{stack, stack.Fingers.ForUser(uid)}
		if err := s.measure(ctx, owner, fingers, &r); err != nil {
			return report{}, fmt.Errorf("finger %s: %w", owner.name, err)
		}
		fmt.Fprintf(progress, "measured finger %d of %d\n", uid+1, len(fingers))
	}
	return r, nil
}

// A subject is one user of the stack.
type subject struct {
	stack *fpstack.Client
	user  *fingerprint.Manager
}

func (s subject) measure(ctx context.Context, owner finger, all []finger, r *report) error {
	enrolled, err := s.enroll(ctx, owner.impressions[:enrollImpressions])
	if err != nil {
		return err
	}
	if !enrolled {
		// Its genuine touches count as rejected, or refusing hard fingers would flatter the result.
		r.NotEnrolled = append(r.NotEnrolled, owner.name)
		for _, probe := range owner.impressions[enrollImpressions:] {
			r.Genuine.add(filepath.Base(probe.path), false, true)
		}
		return nil
	}
	for _, other := range all {
		for _, probe := range other.impressions[enrollImpressions:] {
			accepted, err := s.verify(ctx, probe)
			if err != nil {
				return fmt.Errorf("%s: %w", probe.path, err)
			}
			if name := filepath.Base(probe.path); other.name == owner.name {
				r.Genuine.add(name, accepted, true)
			} else {
				r.Impostor.add(name+" as "+owner.name, accepted, false)
			}
		}
	}
	return nil
}

func (s subject) enroll(ctx context.Context, impressions []impression) (enrolled bool, err error) {
	if err := s.user.SetPIN(ctx, nil, []byte(pin)); err != nil {
		return false, err
	}
	err = s.feed(ctx, impressions, func(ctx context.Context, onEvent func(fingerprint.Event)) error {
		_, err := s.user.Enroll(ctx, []byte(pin), onEvent)
		return err
	})
	if errors.Is(err, errOutOfImages) || errors.Is(err, codes.UnableToProcess) {
		return false, nil
	}
	return err == nil, err
}

func (s subject) verify(ctx context.Context, probe impression) (accepted bool, err error) {
	err = s.feed(ctx, []impression{probe}, func(ctx context.Context, onEvent func(fingerprint.Event)) error {
		_, err := s.user.Authenticate(ctx, fingerprint.AuthOptions{Attempts: 1, OnEvent: onEvent})
		return err
	})
	switch {
	case errors.Is(err, codes.Lockout): // this rejection was one too many
		return false, s.user.ResetLockout(ctx, []byte(pin))
	case errors.Is(err, codes.NoMatch), errors.Is(err, errOutOfImages):
		return false, nil
	}
	return err == nil, err
}

// feed runs a request, presenting the next image whenever it wants a touch.
func (s subject) feed(ctx context.Context, images []impression, request func(context.Context, func(fingerprint.Event)) error) error {
	ctx, release := context.WithTimeout(ctx, requestTimeout)
	defer release()
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	err := request(ctx, func(e fingerprint.Event) {
		switch {
		case !wantsTouch(e):
		case len(images) == 0:
			abort(errOutOfImages)
		default:
			if err := s.touch(ctx, images[0]); err != nil {
				abort(err)
			}
			images = images[1:]
		}
	})
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func wantsTouch(e fingerprint.Event) bool {
	return e.Kind == fingerprint.Listening ||
		(e.Kind == fingerprint.Progress && e.Remaining > 0) ||
		(e.Kind == fingerprint.Acquired && e.Help != codes.Good)
}

func (s subject) touch(ctx context.Context, i impression) error {
	img, err := printimage.Load(i.path)
	if err != nil {
		return err
	}
	return s.stack.WithSensor(ctx, func(sensor fpdaidl.IVirtualSensor) error {
		return sensor.TouchImage(ctx, int32(img.Rect.Dx()), int32(img.Rect.Dy()), img.Pix)
	})
}
