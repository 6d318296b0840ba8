package fprint

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unsafe"
)

const (
	featureIdentify      = 1 << 1
	featureStorageList   = 1 << 4
	featureStorageDelete = 1 << 5
	// anyFinger is FP_FINGER_FIRST. The stack is never told which finger it enrols.
	anyFinger = 1
)

// ErrNoReader is returned if libfprint finds no device.
var ErrNoReader = errors.New("libfprint found no fingerprint reader")

// A Print is a finger as libfprint serialises it.
type Print []byte

// A Device is an open reader, in an FpContext of its own.
type Device struct {
	Name         string
	EnrollStages int
	// MatchesOnHost is set if the reader only takes pictures, which libfprint compares. Each
	// scan is then a Print that later scans can be matched against.
	MatchesOnHost bool
	// ComparesMany is unset if the reader can check a touch against only one Print.
	ComparesMany bool

	lib                *library
	context, device    object
	canList, canDelete bool
	scanning           *scan // the latest, which may have outlived its verdict
}

// Open opens the first reader that libfprint finds and can open.
func Open(ctx context.Context) (*Device, error) {
	return open(ctx, nil, func(string) bool { return true })
}

// open looks for readers with env added to the C environment, and opens the first whose driver
// is wanted.
func open(ctx context.Context, env map[string]string, wanted func(driver string) bool) (*Device, error) {
	l, err := loadOnce()
	if err != nil {
		return nil, err
	}
	for name, value := range env {
		l.GSetenv(name, value, 1)
		defer l.GUnsetenv(name)
	}
	l.ignored = ""
	fpContext := l.FpContextNew()
	found := l.FpContextGetDevices(fpContext)
	err = ErrNoReader
	if l.ignored != "" { // some drivers open the reader as soon as it is found
		err = fmt.Errorf("libfprint found a reader but cannot use it: %s", l.ignored)
	}
	// The array is copied because opening runs the main loop, in which hot-plugging changes it.
	devices := slices.Clone(unsafe.Slice(found.items, found.len))
	for _, device := range devices {
		l.GObjectRef(device)
		defer l.GObjectUnref(device)
	}
	for _, device := range devices {
		if !wanted(l.FpDeviceGetDriver(device)) {
			continue
		}
		err = l.block(ctx, func(cancellable object, err **gError) { l.FpDeviceOpenSync(device, cancellable, err) })
		if err == nil {
			return l.newDevice(fpContext, device), nil
		}
		err = fmt.Errorf("open %s: %w", l.FpDeviceGetName(device), err)
	}
	l.GObjectUnref(fpContext)
	return nil, err
}

func (l *library) newDevice(fpContext, device object) *Device {
	features := l.FpDeviceGetFeatures(device)
	return &Device{
		Name:          l.FpDeviceGetName(device),
		EnrollStages:  int(l.FpDeviceGetNrEnrollStages(device)),
		MatchesOnHost: l.GTypeCheckInstanceIsA(device, l.FpImageDeviceGetType()) != 0,
		ComparesMany:  features&featureIdentify != 0,
		lib:           l,
		context:       fpContext,
		device:        l.GObjectRef(device),
		canList:       features&featureStorageList != 0,
		canDelete:     features&featureStorageDelete != 0,
	}
}

// Close releases the reader, also if it was unplugged.
func (d *Device) Close() error {
	d.interrupt()
	err := d.lib.try(func(err **gError) { d.lib.FpDeviceCloseSync(d.device, 0, err) })
	d.lib.GObjectUnref(d.device)
	d.lib.GObjectUnref(d.context)
	if errors.Is(err, ErrRemoved) {
		return nil
	}
	return err
}

// Enroll runs the reader's own enrolment. progress is called for each touch, with the number of
// good ones so far and, for a poor one, a Retry. A chip takes two Prints with the same username and
// finger for one, and may erase the older.
func (d *Device) Enroll(ctx context.Context, username string, progress func(completed int, retry error)) (Print, error) {
	l := d.lib
	if err := d.awaitLift(ctx); err != nil {
		return nil, err
	}
	template := l.GObjectRefSink(l.FpPrintNew(d.device))
	defer l.GObjectUnref(template)
	l.FpPrintSetUsername(template, username)
	l.FpPrintSetFinger(template, anyFinger)

	l.progress = progress
	defer func() { l.progress = nil }()
	var enrolled object
	err := l.block(ctx, func(cancellable object, err **gError) {
		enrolled = l.FpDeviceEnrollSync(d.device, template, cancellable, l.onEnrollProgress, 0, err)
	})
	if err != nil {
		return nil, err
	}
	defer l.GObjectUnref(enrolled)
	return l.serialize(enrolled)
}

func (l *library) enrollProgress(_ object, completed int32, _ object, _ uintptr, retry *gError) {
	l.progress(int(completed), l.goError(retry))
}

// A Stored is a Print on the reader's chip, with whatever names the chip keeps for it.
type Stored struct {
	Print                 Print
	Username, Description string
}

// List returns the Prints on the reader's chip, or none if it cannot list and delete them.
func (d *Device) List(ctx context.Context) ([]Stored, error) {
	l := d.lib
	if !d.canList || !d.canDelete {
		return nil, nil
	}
	d.interrupt()
	var found *gPtrArray
	if err := l.block(ctx, func(cancellable object, err **gError) { found = l.FpDeviceListPrintsSync(d.device, cancellable, err) }); err != nil {
		return nil, err
	}
	defer l.GPtrArrayUnref(found)
	var list []Stored
	for _, p := range unsafe.Slice(found.items, found.len) {
		serialized, err := l.serialize(p)
		if err != nil {
			return nil, err
		}
		list = append(list, Stored{serialized, l.FpPrintGetUsername(p), l.FpPrintGetDescription(p)})
	}
	return list, nil
}

// Same reports whether two Prints stand for one stored finger, whatever their names.
func (d *Device) Same(a, b Print) bool {
	l := d.lib
	first, err := l.deserialize(a)
	if err != nil {
		return false
	}
	defer l.GObjectUnref(first)
	second, err := l.deserialize(b)
	if err != nil {
		return false
	}
	defer l.GObjectUnref(second)
	return l.FpPrintEqual(first, second) != 0
}

// Delete removes a Print from the reader's chip, if it is stored there.
func (d *Device) Delete(ctx context.Context, stored Print) error {
	l := d.lib
	if !d.canDelete {
		return nil
	}
	p, err := l.deserialize(stored)
	if err != nil {
		return nil // it names nothing on the chip
	}
	defer l.GObjectUnref(p)
	if l.FpPrintCompatible(p, d.device) == 0 {
		return nil
	}
	d.interrupt()
	err = l.block(ctx, func(cancellable object, err **gError) { l.FpDeviceDeletePrintSync(d.device, p, cancellable, err) })
	if errors.Is(err, ErrDataNotFound) {
		return nil
	}
	return err
}

// Username returns the name that a Print was enrolled under.
func (d *Device) Username(stored Print) string {
	p, err := d.lib.deserialize(stored)
	if err != nil {
		return ""
	}
	defer d.lib.GObjectUnref(p)
	return d.lib.FpPrintGetUsername(p)
}

func (l *library) serialize(p object) (Print, error) {
	var data *byte
	var length uintptr
	if err := l.try(func(err **gError) { l.FpPrintSerialize(p, &data, &length, err) }); err != nil {
		return nil, err
	}
	defer l.GFree(data)
	return slices.Clone(unsafe.Slice(data, length)), nil
}

func (l *library) deserialize(stored Print) (p object, err error) {
	if len(stored) <= len("FP3") { // libfprint would abort
		return 0, errors.New("a stored print is too short")
	}
	err = l.try(func(err **gError) { p = l.FpPrintDeserialize(&stored[0], uintptr(len(stored)), err) })
	return p, err
}
