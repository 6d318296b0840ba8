package main

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/godbus/dbus/v5"
	"github.com/godbus/dbus/v5/introspect"
	"golang.org/x/sync/singleflight"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

type properties = map[string]dbus.Variant

// A readerState is what clients can see of the sensor.
type readerState struct {
	attached      bool
	name          string
	stages        int32
	fingerNeeded  bool
	fingerPresent bool
}

func (s readerState) properties() properties {
	return properties{
		"name":              dbus.MakeVariant(s.name),
		"scan-type":         dbus.MakeVariant("press"), // a HAL does not say whether to swipe
		"num-enroll-stages": dbus.MakeVariant(s.stages),
		"finger-needed":     dbus.MakeVariant(s.fingerNeeded),
		"finger-present":    dbus.MakeVariant(s.fingerPresent),
	}
}

func describeProperties() (list []introspect.Property) {
	all := readerState{}.properties()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		list = append(list, introspect.Property{Name: name, Type: all[name].Signature().String(), Access: "read"})
	}
	return list
}

// A reader keeps the device's properties, and is their org.freedesktop.DBus.Properties.
type reader struct {
	bus     *bus
	fingers *fingerprint.Manager
	// probes lets one probe at a time reach fpservice, since any user can ask for one.
	probes singleflight.Group

	mu    sync.Mutex
	state readerState
}

// probe asks fpservice about the sensor, and fails if there is none to use.
func (r *reader) probe() (fingerprint.Status, error) {
	shared, err, _ := r.probes.Do("", func() (any, error) {
		status, err := r.fingers.Status(context.Background()) // it gives up on a silent stack
		// An open sensor will do. It need not be ready, since requests wait for a cleanup.
		if err == nil && !status.Ready && status.SensorName == "" {
			err = &codes.Error{Code: codes.HardwareUnavailable, Detail: status.Problem}
		}
		r.change(func(s *readerState) {
			s.attached = err == nil
			if s.attached {
				s.name, s.stages = status.SensorName, int32(status.EnrollTouches)
			}
		})
		return status, err
	})
	return shared.(fingerprint.Status), err
}

func (r *reader) setFingerNeeded(needed bool) {
	r.change(func(s *readerState) { s.fingerNeeded = needed })
}

func (r *reader) setFingerPresent(present bool) {
	r.change(func(s *readerState) { s.fingerPresent = present })
}

// change edits the state, and announces what has changed.
func (r *reader) change(edit func(*readerState)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.state
	edit(&r.state)

	old, changed := before.properties(), r.state.properties()
	maps.DeleteFunc(changed, func(name string, v dbus.Variant) bool { return v.Value() == old[name].Value() })
	if len(changed) > 0 {
		r.bus.emit(devicePath, propertiesInterface+".PropertiesChanged", deviceInterface, changed, []string{})
	}
	switch {
	case r.state.attached && !before.attached:
		r.bus.emit(rootPath, objectManagerInterface+".InterfacesAdded", devicePath, map[string]properties{deviceInterface: r.state.properties()})
	case !r.state.attached && before.attached:
		r.bus.emit(rootPath, objectManagerInterface+".InterfacesRemoved", devicePath, []string{deviceInterface})
	}
}

func (r *reader) current() readerState {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state
}

func (r *reader) GetAll(iface string) (properties, *dbus.Error) {
	if iface != deviceInterface && iface != "" {
		return nil, unknownInterface.errorf("only %s has properties", deviceInterface)
	}
	if !r.current().attached {
		_, _ = r.probe() // the stack may have come up since
	}
	return r.current().properties(), nil
}

func (r *reader) Get(iface, name string) (dbus.Variant, *dbus.Error) {
	all, err := r.GetAll(iface)
	if err != nil {
		return dbus.Variant{}, err
	}
	value, ok := all[name]
	if !ok {
		return dbus.Variant{}, unknownProperty.errorf("there is no property %.64q", name)
	}
	return value, nil
}

func (r *reader) Set(string, string, dbus.Variant) *dbus.Error {
	return propertyReadOnly.errorf("the device's properties are read-only")
}
