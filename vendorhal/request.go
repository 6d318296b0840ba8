package vendorhal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal/internal/template"
)

// A request is one enrolment, authentication, removal or enumeration, bound to the sensor and
// group that were current when it was accepted.
type request struct {
	device *device
	id     int64
	sensor *openSensor
	group  *template.Group
}

// accept starts a request on the active group, which must be the one named unless that is nil.
func (d *device) accept(id int64, group *int32, listens bool, body func(context.Context, *request) error) error {
	if err := d.injectFault(); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.group == nil {
		return errNoGroup
	}
	if group != nil && *group != d.group.ID {
		return halwire.Refusef(syscall.EINVAL, "group %d is active, not %d", d.group.ID, *group)
	}
	r := &request{device: d, id: id, sensor: d.sensor, group: d.group}
	ctx, finally := context.Background(), func() {}
	if listens {
		ctx, finally = d.pad.listen(ctx)
	}
	d.worker.start(ctx, id, func(ctx context.Context) error {
		if listens && r.sensor.gone.Load() {
			return ErrUnavailable
		}
		err := body(ctx, r)
		if errors.Is(err, ErrUnavailable) {
			r.sensor.gone.Store(true)
		}
		return err
	}, finally)
	return nil
}

func (d *device) Cancel(id int64, _ *halwire.None) error {
	if err := d.injectFault(); err != nil {
		return err
	}
	d.worker.cancel(id)
	return nil
}

func (r *request) send(messages ...halwire.Message) {
	for i := range messages {
		messages[i].Request, messages[i].Group = r.id, r.group.ID
	}
	r.device.outbox.send(messages...)
}

func acquired(code Acquired) halwire.Message {
	return halwire.Message{Kind: halwire.KindAcquired, Code: int32(code)}
}

// A gallery is a group's templates as they are on disk now.
type gallery struct {
	all      []int32 // every template's id
	usable   []enrolled
	unusable []error
}

type enrolled struct {
	id int32
	template.Template
}

// loadGallery reads the group's templates, and reports those that cannot be used.
func (r *request) loadGallery() (gallery, error) {
	ids, err := r.group.List()
	if err != nil {
		return gallery{}, err
	}
	g := gallery{all: ids}
	for _, id := range ids {
		t, err := r.group.Load(id)
		if err == nil && t.HAL != r.device.module.Name {
			err = fmt.Errorf("%s was enrolled with the %s HAL, which is not the one running", r.group.Path(id), t.HAL)
		}
		if err != nil {
			g.unusable = append(g.unusable, err)
			continue
		}
		g.usable = append(g.usable, enrolled{id, t})
	}
	r.device.reportDamage(g.unusable)
	return g, nil
}

func (d *device) reportDamage(problems []error) {
	var lines []string
	for _, problem := range problems {
		lines = append(lines, problem.Error())
	}
	if !slices.Equal(lines, d.damaged) {
		d.damaged = lines
		d.outbox.send(halwire.Message{Kind: halwire.KindDamage, Damaged: lines})
	}
}
