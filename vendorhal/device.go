package vendorhal

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal/internal/gatekeeper"
	"github.com/gobinder/gobinder/vendorhal/internal/random"
	"github.com/gobinder/gobinder/vendorhal/internal/template"
	"github.com/gobinder/gobinder/vendorhal/internal/token"
)

// A device is the HAL as the daemon sees it. net/rpc calls its exported methods, concurrently;
// they are the ones that package halwire lists.
type device struct {
	id            int64
	module        Module
	dir           string
	virtualSensor bool
	log           *slog.Logger

	pad        Pad
	unplugged  atomic.Bool
	outbox     outbox
	worker     worker
	challenges token.Challenges
	gatekeeper *gatekeeper.Gatekeeper
	damaged    []string // as last reported; only the running request uses it

	keyMu sync.Mutex
	key   token.Key // nil until first needed

	opening sync.Mutex // held throughout Open, Close and SetActiveGroup, which may be slow

	mu     sync.Mutex
	sensor *openSensor     // nil unless open
	group  *template.Group // nil unless one is active, which needs an open sensor
	info   Info            // of the sensor that was last open
}

type openSensor struct {
	Sensor
	gone atomic.Bool // it has reported ErrUnavailable
}

var errNoGroup = halwire.Refusef(syscall.EINVAL, "no group is active")

func newDevice(module Module, dir string, virtualSensor bool, log *slog.Logger) *device {
	d := &device{
		id:            random.ID(),
		module:        module,
		dir:           dir,
		virtualSensor: virtualSensor,
		log:           log,
		gatekeeper:    gatekeeper.New(filepath.Join(dir, "pins"), time.Now),
	}
	d.worker.outbox = &d.outbox
	return d
}

func (d *device) Ping(halwire.None, *halwire.None) error {
	return halwire.Refuse(d.worker.checkProgress())
}

// Open leaves the sensor open, with no request running and no group active. A sensor that is
// open and well is kept, since reopening hardware is slow.
func (d *device) Open(_ halwire.None, result *halwire.SensorInfo) error {
	d.opening.Lock()
	defer d.opening.Unlock()
	sensor := d.deactivate()
	if sensor != nil && sensor.gone.Load() {
		if err := d.closeSensor(sensor); err != nil {
			d.log.Info("closing the lost sensor", "error", err)
		}
		sensor = nil
	}
	if sensor == nil {
		if err := d.openSensor(); err != nil {
			return halwire.Refuse(err)
		}
	}
	info := d.sensorInfo()
	*result = halwire.SensorInfo{
		DeviceID:      d.id,
		Name:          info.Name,
		EnrollTouches: int32(info.EnrollTouches),
		TakesLabels:   info.TakesLabels,
		TakesImages:   info.TakesImages,
		Groups:        template.Groups(d.templateDir()),
	}
	return nil
}

func (d *device) Close(halwire.None, *halwire.None) error {
	d.opening.Lock()
	defer d.opening.Unlock()
	if sensor := d.deactivate(); sensor != nil {
		return halwire.Refuse(d.closeSensor(sensor))
	}
	return nil
}

// SetActiveGroup leaves the group as it was if it refuses.
func (d *device) SetActiveGroup(g halwire.Group, _ *halwire.None) error {
	if err := d.injectFault(); err != nil {
		return err
	}
	if !filepath.IsLocal(g.Path) {
		return halwire.Refusef(syscall.EINVAL, "the folder %q is not a relative path inside the HAL's own", g.Path)
	}
	d.opening.Lock()
	defer d.opening.Unlock()
	previous := d.activeGroup()
	// An enrolment may be about to change the authenticator id that template.Open reads.
	if d.deactivate() == nil {
		return halwire.Refusef(syscall.EIO, "the sensor is not open")
	}
	group, err := template.Open(filepath.Join(d.templateDir(), g.Path), g.ID, d.log)
	if err != nil {
		group = previous
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.group = group
	return halwire.Refuse(err)
}

func (d *device) AuthenticatorID(_ halwire.None, id *int64) error {
	group := d.activeGroup()
	if group == nil {
		return errNoGroup
	}
	*id = group.AuthenticatorID()
	return nil
}

// deactivate turns new requests away, waits out the running one, and returns the open sensor.
func (d *device) deactivate() *openSensor {
	d.mu.Lock()
	sensor := d.sensor
	d.group = nil
	d.mu.Unlock()
	d.worker.stop(ErrCanceled)
	return sensor
}

func (d *device) openSensor() error {
	if d.unplugged.Load() {
		return errUnplugged
	}
	dir := filepath.Join(d.dir, "modules", d.module.Name)
	if err := storefile.MkdirAll(dir); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	sensor, err := d.module.Open(ctx, Config{Dir: dir, Log: d.log, VirtualSensor: d.virtualSensor, Pad: &d.pad, device: d})
	if err != nil {
		return err
	}
	if sensor == nil {
		return errors.New("the module's Open returned neither a sensor nor an error")
	}
	info, opened := sensor.Info(), &openSensor{Sensor: sensor}
	d.deleteDiscarded(ctx, opened)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sensor, d.info = opened, info
	return nil
}

func (d *device) closeSensor(sensor *openSensor) error {
	d.mu.Lock()
	d.sensor = nil
	d.mu.Unlock()
	return sensor.Close()
}

func (d *device) templateDir() string { return filepath.Join(d.dir, "templates") }

func (d *device) activeGroup() *template.Group {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.group
}

func (d *device) sensorInfo() Info {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.info
}
