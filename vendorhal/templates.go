package vendorhal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal/internal/template"
)

// deleteTimeout keeps a sensor that is slow to delete from holding up the request that set it off.
const deleteTimeout = 2 * time.Second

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
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnableToRemove, err)
		}
		return nil
	})
}

func (r *request) remove(ctx context.Context, finger int32) error {
	g, err := r.loadGallery()
	if err != nil {
		return err
	}
	doomed := slices.DeleteFunc(g.all, func(id int32) bool { return finger != 0 && id != finger })
	return r.countDown(halwire.KindRemoved, doomed, func(id int32) error {
		if slices.ContainsFunc(g.usable, func(e enrolled) bool { return e.id == id }) {
			// From here on the finger cannot match, whatever the sensor makes of the request.
			if err := r.group.Discard(id); err != nil {
				return err
			}
			r.device.deleteDiscarded(ctx, r.sensor)
			return nil
		}
		if err := r.group.Remove(id); err != nil {
			return err
		}
		_, err := r.loadGallery() // one file fewer to report as unusable
		return err
	})
}

// deleteDiscarded has the sensor delete the discarded templates of all groups. Those that it
// cannot delete wait for the next call.
func (d *device) deleteDiscarded(ctx context.Context, sensor *openSensor) {
	ctx, cancel := context.WithTimeout(ctx, deleteTimeout)
	defer cancel()
	files, _ := template.Walk(d.templateDir()) // what it missed waits too
	for _, file := range files {
		if !file.Discarded || sensor.gone.Load() || ctx.Err() != nil {
			continue
		}
		t, err := file.Load()
		if err != nil || t.HAL != d.module.Name {
			continue
		}
		// A chip may have given the same handle to a finger that was enrolled since.
		live, _ := d.liveTemplates()
		if !slices.ContainsFunc(live, func(data []byte) bool { return bytes.Equal(data, t.Data) }) {
			err = sensor.Delete(ctx, t.Data)
		}
		if err == nil {
			err = file.Remove()
		}
		if errors.Is(err, ErrUnavailable) {
			sensor.gone.Store(true)
		}
		if err != nil {
			d.log.Warn("a removed finger is still on the sensor; it cannot match, and will be deleted later", "error", err)
		}
	}
}

func (d *device) liveTemplates() (live [][]byte, err error) {
	files, err := template.Walk(d.templateDir())
	for _, file := range files {
		if file.Discarded {
			continue
		}
		t, loadErr := file.Load()
		if loadErr == nil && t.HAL == d.module.Name {
			live = append(live, t.Data)
		}
		err = errors.Join(err, loadErr)
	}
	return live, err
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
