package vendorhal

import (
	"os"
	"syscall"

	"github.com/gobinder/gobinder/internal/halwire"
)

func (d *device) Present(touch halwire.Touch, read *bool) error {
	if err := touch.Validate(); err != nil {
		return halwire.Refusef(syscall.ERANGE, "%v", err)
	}
	info := d.sensorInfo()
	if info == (Info{}) {
		return nil // never opened, so nothing listens yet
	}
	if err := d.requireSimulated(); err != nil {
		return err
	}
	switch {
	case touch.Kind == halwire.TouchLabel && !info.TakesLabels:
		return halwire.Refusef(syscall.ENOTSUP, "the %s HAL's sensor takes images, not labels", d.module.Name)
	case touch.Kind == halwire.TouchImage && !info.TakesImages:
		return halwire.Refusef(syscall.ENOTSUP, "the %s HAL's sensor takes labels, not images", d.module.Name)
	}
	*read = d.pad.present(touch)
	return nil
}

func (d *device) SetPlugged(plugged bool, _ *halwire.None) error {
	if err := d.requireSimulated(); err != nil {
		return err
	}
	d.opening.Lock()
	defer d.opening.Unlock()
	d.unplugged.Store(!plugged)
	d.mu.Lock()
	sensor := d.sensor
	d.mu.Unlock()
	if !plugged && sensor != nil {
		sensor.gone.Store(true)
		d.worker.stop(errUnplugged)
	}
	return nil
}

func (d *device) SetFault(fault halwire.Fault, _ *halwire.None) error {
	if err := d.requireSimulated(); err != nil {
		return err
	}
	if fault < halwire.FaultNone || fault > halwire.FaultCrash {
		return halwire.Refusef(syscall.ERANGE, "there is no fault %d", fault)
	}
	d.outbox.setFault(fault)
	return nil
}

// requireSimulated keeps test input away from hardware.
func (d *device) requireSimulated() error {
	if info := d.sensorInfo(); !info.TakesLabels && !info.TakesImages {
		return halwire.Refusef(syscall.ENOTSUP, "the %s HAL has no virtual sensor open", d.module.Name)
	}
	return nil
}

// injectFault carries out the faults that strike a request as it arrives.
func (d *device) injectFault() error {
	switch d.outbox.currentFault() {
	case halwire.FaultRefuse:
		return halwire.Refusef(syscall.EIO, "refusing as asked")
	case halwire.FaultHang:
		select {}
	case halwire.FaultCrash:
		d.log.Warn("crashing as asked")
		os.Exit(3)
	}
	return nil
}
