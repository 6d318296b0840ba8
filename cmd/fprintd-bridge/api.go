package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/godbus/dbus/v5"
	"github.com/godbus/dbus/v5/introspect"
)

// The names of fprintd's API.
const (
	busName          = "net.reactivated.Fprint"
	managerInterface = busName + ".Manager"
	deviceInterface  = busName + ".Device"

	rootPath    dbus.ObjectPath = "/net/reactivated/Fprint"
	managerPath                 = rootPath + "/Manager"
	devicePath                  = rootPath + "/Device/0"

	propertiesInterface    = "org.freedesktop.DBus.Properties"
	objectManagerInterface = "org.freedesktop.DBus.ObjectManager"
)

// An errorName is the name of a D-Bus error.
type errorName string

const (
	alreadyInUse       errorName = busName + ".Error.AlreadyInUse"
	claimDevice        errorName = busName + ".Error.ClaimDevice"
	internalError      errorName = busName + ".Error.Internal"
	invalidFingername  errorName = busName + ".Error.InvalidFingername"
	noActionInProgress errorName = busName + ".Error.NoActionInProgress"
	noEnrolledPrints   errorName = busName + ".Error.NoEnrolledPrints"
	noSuchDevice       errorName = busName + ".Error.NoSuchDevice"
	permissionDenied   errorName = busName + ".Error.PermissionDenied"
	printsNotDeleted   errorName = busName + ".Error.PrintsNotDeleted"

	limitsExceeded   errorName = busDriver + ".Error.LimitsExceeded"
	unknownInterface errorName = busDriver + ".Error.UnknownInterface"
	unknownProperty  errorName = busDriver + ".Error.UnknownProperty"
	propertyReadOnly errorName = busDriver + ".Error.PropertyReadOnly"
)

// errorf makes the error. Text that D-Bus cannot carry would cost the caller its reply.
func (n errorName) errorf(format string, args ...any) *dbus.Error {
	text := strings.ToValidUTF8(fmt.Sprintf(format, args...), "\uFFFD")
	return dbus.NewError(string(n), []any{strings.ReplaceAll(text, "\x00", "\uFFFD")})
}

// export puts the objects on the bus. Every exported method that returns a *dbus.Error is in the API.
func export(b *bus, r *reader, d *device) error {
	deviceAPI := introspect.Interface{
		Name: deviceInterface, Methods: introspect.Methods(d),
		Signals: []introspect.Signal{
			{Name: "VerifyFingerSelected", Args: []introspect.Arg{{Name: "finger_name", Type: "s"}}},
			{Name: "VerifyStatus", Args: []introspect.Arg{{Name: "result", Type: "s"}, {Name: "done", Type: "b"}}},
			{Name: "EnrollStatus", Args: []introspect.Arg{{Name: "result", Type: "s"}, {Name: "done", Type: "b"}}},
		},
		Properties: describeProperties(),
	}
	describe := func(path dbus.ObjectPath, node introspect.Node) error {
		return b.Export(introspect.NewIntrospectable(&node), path, introspect.IntrospectData.Name)
	}
	return errors.Join(
		b.Export(objectManager{r}, rootPath, objectManagerInterface),
		describe(rootPath, introspect.Node{
			Interfaces: []introspect.Interface{{Name: objectManagerInterface, Methods: introspect.Methods(objectManager{})}},
			Children:   []introspect.Node{{Name: "Manager"}, {Name: "Device"}},
		}),
		b.Export(manager{r}, managerPath, managerInterface),
		b.Export(noProperties{}, managerPath, propertiesInterface),
		describe(managerPath, introspect.Node{
			Interfaces: []introspect.Interface{{Name: managerInterface, Methods: introspect.Methods(manager{})}},
		}),
		b.Export(d, devicePath, deviceInterface),
		b.Export(r, devicePath, propertiesInterface),
		describe(devicePath, introspect.Node{
			Interfaces: []introspect.Interface{deviceAPI, {Name: propertiesInterface, Methods: introspect.Methods(r)}},
		}),
	)
}

// manager is net.reactivated.Fprint.Manager, which is open to all.
type manager struct{ reader *reader }

func (m manager) GetDevices() ([]dbus.ObjectPath, *dbus.Error) {
	if _, err := m.reader.probe(); err != nil {
		return []dbus.ObjectPath{}, nil
	}
	return []dbus.ObjectPath{devicePath}, nil
}

func (m manager) GetDefaultDevice() (dbus.ObjectPath, *dbus.Error) {
	if _, err := m.reader.probe(); err != nil {
		return "", noSuchDevice.errorf("%v", err)
	}
	return devicePath, nil
}

// noProperties answers the clients that load the manager's properties.
type noProperties struct{}

func (noProperties) GetAll(string) (properties, *dbus.Error) { return properties{}, nil }

// objectManager is org.freedesktop.DBus.ObjectManager.
type objectManager struct{ reader *reader }

func (m objectManager) GetManagedObjects() (map[dbus.ObjectPath]map[string]properties, *dbus.Error) {
	objects := map[dbus.ObjectPath]map[string]properties{managerPath: {managerInterface: {}}}
	if _, err := m.reader.probe(); err == nil {
		objects[devicePath] = map[string]properties{deviceInterface: m.reader.current().properties()}
	}
	return objects, nil
}
