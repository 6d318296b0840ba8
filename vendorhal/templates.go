package vendorhal

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gobinder/gobinder/internal/halwire"
)

// Enumerate lists unusable templates too, or the service would forget fingers that may return.
func (d *device) Enumerate(id int64, _ *halwire.None) error {
	return d.accept(id, nil, false, func(_ context.Context, r *request) error {
		g, err := r.loadGallery()
		if err != nil {
			return err
		}
		return r.countDown(halwire.KindEnumerating, g.all, func(int32) error { return nil })
	})
}

// Remove runs to its end even if it is cancelled.
func (d *device) Remove(args halwire.RemoveRequest, _ *halwire.None) error {
	return d.accept(args.ID, &args.Group, false, func(ctx context.Context, r *request) error {
		err := r.remove(context.WithoutCancel(ctx), args.Finger)
		if err != nil && !errors.Is(err, ErrUnavailable) {
			return fmt.Errorf("%w: %w", ErrUnableToRemove, err)
		}
		return err
	})
}

func (r *request) remove(ctx context.Context, finger int32) error {
	g, err := r.loadGallery()
	if err != nil {
		return err
	}
	doomed := slices.DeleteFunc(g.all, func(id int32) bool { return finger != 0 && id != finger })
	return r.countDown(halwire.KindRemoved, doomed, func(id int32) error {
		i := slices.IndexFunc(g.usable, func(e enrolled) bool { return e.id == id })
		if i >= 0 {
			if err := r.sensor.Delete(ctx, g.usable[i].Data); err != nil {
				return err
			}
		}
		if err := r.group.Remove(id); err != nil || i >= 0 {
			return err
		}
		_, err := r.loadGallery() // one file fewer to report as unusable
		return err
	})
}

// countDown does step for each id and reports it. For no ids it reports once, with finger 0.
func (r *request) countDown(kind halwire.Kind, ids []int32, step func(id int32) error) error {
	if len(ids) == 0 {
		r.send(halwire.Message{Kind: kind})
	}
	for i, id := range ids {
		if err := step(id); err != nil {
			return err
		}
		r.send(halwire.Message{Kind: kind, Finger: id, Remaining: int32(len(ids) - 1 - i)})
	}
	return nil
}
