package fprint

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unsafe"
)

// NoMatch is the index of a finger that is not in the gallery.
const NoMatch = -1

const (
	featureIdentify      = 1 << 1
	featureStorageDelete = 1 << 5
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

	lib             *library
	context, device object
	canDelete       bool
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
		l.setenv(name, value, 1)
		defer l.unsetenv(name)
	}
	fpContext := l.contextNew()
	found := l.contextGetDevices(fpContext)
	err = ErrNoReader
	// The array is copied because opening runs the main loop, in which hot-plugging changes it.
	devices := slices.Clone(unsafe.Slice(found.items, found.len))
	for _, device := range devices {
		l.objectRef(device)
		defer l.objectUnref(device)
	}
	for _, device := range devices {
		if !wanted(l.deviceGetDriver(device)) {
			continue
		}
		err = l.block(ctx, func(cancellable object, err **gError) { l.deviceOpenSync(device, cancellable, err) })
		if err == nil {
			return l.newDevice(fpContext, device), nil
		}
		err = fmt.Errorf("open %s: %w", l.deviceGetName(device), err)
	}
	l.objectUnref(fpContext)
	return nil, err
}

func (l *library) newDevice(fpContext, device object) *Device {
	features := l.deviceGetFeatures(device)
	return &Device{
		Name:          l.deviceGetName(device),
		EnrollStages:  int(l.deviceGetNrEnrollStages(device)),
		MatchesOnHost: l.typeCheckInstanceIsA(device, l.imageDeviceGetType()) != 0,
		ComparesMany:  features&featureIdentify != 0,
		lib:           l,
		context:       fpContext,
		device:        l.objectRef(device),
		canDelete:     features&featureStorageDelete != 0,
	}
}

// Close releases the reader, also if it was unplugged.
func (d *Device) Close() error {
	err := d.lib.try(func(err **gError) { d.lib.deviceCloseSync(d.device, 0, err) })
	d.lib.objectUnref(d.device)
	d.lib.objectUnref(d.context)
	if errors.Is(err, ErrRemoved) {
		return nil
	}
	return err
}

// Enroll runs the reader's own enrolment. progress is called for each touch, with the number of
// good ones so far and, for a poor one, a Retry.
func (d *Device) Enroll(ctx context.Context, progress func(completed int, retry error)) (Print, error) {
	l := d.lib
	template := l.objectRefSink(l.printNew(d.device))
	defer l.objectUnref(template)
	l.printSetUsername(template, "gobinder") // tells our fingers from fprintd's on a shared chip

	l.progress = progress
	defer func() { l.progress = nil }()
	var enrolled object
	err := l.block(ctx, func(cancellable object, err **gError) {
		enrolled = l.deviceEnrollSync(d.device, template, cancellable, l.onEnrollProgress, 0, err)
	})
	if err != nil {
		return nil, err
	}
	defer l.objectUnref(enrolled)
	return l.serialize(enrolled)
}

func (l *library) enrollProgress(_ object, completed int32, _ object, _ uintptr, retry *gError) {
	l.progress(int(completed), l.goError(retry))
}

// Identify waits for one touch. It returns the index of the first Print in gallery that matches,
// or NoMatch, and the scan itself if MatchesOnHost. Prints from another reader never match, and
// unless ComparesMany only the first from this one can.
func (d *Device) Identify(ctx context.Context, gallery []Print) (match int, scan Print, err error) {
	l := d.lib
	prints := make([]object, len(gallery)) // 0 where the Print is another reader's
	usable := l.ptrArrayNew()
	defer l.ptrArrayUnref(usable)
	for i, stored := range gallery {
		p, err := l.deserialize(stored)
		if err != nil {
			continue // one that this libfprint cannot read must not block the others
		}
		defer l.objectUnref(p)
		if l.printCompatible(p, d.device) != 0 {
			prints[i] = p
			l.ptrArrayAdd(usable, p)
		}
	}
	if usable.len == 0 && len(gallery) > 0 {
		return NoMatch, nil, fmt.Errorf("none of the fingers was enrolled on this reader, %s", d.Name)
	}

	matched, scanned, err := d.compare(ctx, usable)
	match = NoMatch
	if matched != 0 {
		defer l.objectUnref(matched)
		match = slices.Index(prints, matched)
	}
	if scanned != 0 {
		defer l.objectUnref(scanned)
		if err == nil && d.MatchesOnHost {
			scan, err = l.serialize(scanned)
		}
	}
	if err != nil {
		return NoMatch, nil, err
	}
	return match, scan, nil
}

// compare returns references that the caller owns, or 0.
func (d *Device) compare(ctx context.Context, gallery *gPtrArray) (matched, scanned object, err error) {
	l := d.lib
	if d.ComparesMany {
		err = l.block(ctx, func(cancellable object, err **gError) {
			l.deviceIdentifySync(d.device, gallery, cancellable, 0, 0, &matched, &scanned, err)
		})
		return matched, scanned, err
	}
	if gallery.len == 0 {
		<-ctx.Done() // such a reader cannot scan without a print to compare with
		return 0, 0, ctx.Err()
	}
	var isMatch gboolean
	err = l.block(ctx, func(cancellable object, err **gError) {
		l.deviceVerifySync(d.device, *gallery.items, cancellable, 0, 0, &isMatch, nil, err)
	})
	if err == nil && isMatch != 0 {
		matched = l.objectRef(*gallery.items)
	}
	return matched, 0, err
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
	defer l.objectUnref(p)
	if l.printGetDeviceStored(p) == 0 || l.printCompatible(p, d.device) == 0 {
		return nil
	}
	err = l.block(ctx, func(cancellable object, err **gError) { l.deviceDeletePrintSync(d.device, p, cancellable, err) })
	if errors.Is(err, ErrDataNotFound) {
		return nil
	}
	return err
}

func (l *library) serialize(p object) (Print, error) {
	var data *byte
	var length uintptr
	if err := l.try(func(err **gError) { l.printSerialize(p, &data, &length, err) }); err != nil {
		return nil, err
	}
	defer l.free(data)
	return slices.Clone(unsafe.Slice(data, length)), nil
}

func (l *library) deserialize(stored Print) (p object, err error) {
	if len(stored) <= len("FP3") { // libfprint would abort
		return 0, errors.New("a stored print is too short")
	}
	err = l.try(func(err **gError) { p = l.printDeserialize(&stored[0], uintptr(len(stored)), err) })
	return p, err
}
