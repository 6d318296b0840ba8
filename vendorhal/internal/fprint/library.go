// Package fprint calls libfprint 2, which it loads at run time so that building needs neither
// the library, its headers nor a C compiler.
//
// libfprint's blocking calls drive GLib's one default main loop, so a process must make only one
// call into this package at a time.
package fprint

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"sync"

	"github.com/ebitengine/purego"
)

const libraryName = "libfprint-2.so.2"

// ErrNotInstalled is returned if libfprint cannot be loaded.
var ErrNotInstalled = errors.New("libfprint 2 is not installed: install the package libfprint-2-2 (libfprint on Fedora and Arch)")

// An object is a pointer to a GObject.
type object uintptr

// gPtrArray mirrors GLib's public GPtrArray.
type gPtrArray struct {
	items *object
	len   uint32
}

// gboolean is a C int, of which a Go bool would read only one byte.
type gboolean int32

// functions are the C functions. Each field is named for its symbol: FpContextNew is fp_context_new.
type functions struct {
	FpContextNew        func() object
	FpContextGetDevices func(context object) *gPtrArray

	FpDeviceGetDriver         func(device object) string
	FpDeviceGetName           func(device object) string
	FpDeviceGetFeatures       func(device object) uint32
	FpDeviceGetNrEnrollStages func(device object) int32
	FpDeviceOpenSync          func(device, cancellable object, err **gError) gboolean
	FpDeviceCloseSync         func(device, cancellable object, err **gError) gboolean
	FpDeviceEnrollSync        func(device, template, cancellable object, progress, data uintptr, err **gError) object
	FpDeviceIdentifySync      func(device object, gallery *gPtrArray, cancellable object, early, data uintptr, match, scan *object, err **gError) gboolean
	FpDeviceVerifySync        func(device, enrolled, cancellable object, early, data uintptr, match *gboolean, scan *object, err **gError) gboolean
	FpDeviceDeletePrintSync   func(device, enrolled, cancellable object, err **gError) gboolean
	FpDeviceListPrintsSync    func(device, cancellable object, err **gError) *gPtrArray
	FpDeviceErrorQuark        func() uint32
	FpDeviceRetryQuark        func() uint32
	FpImageDeviceGetType      func() uintptr

	FpPrintNew            func(device object) object
	FpPrintSetUsername    func(p object, name string)
	FpPrintCompatible     func(p, device object) gboolean
	FpPrintSetFinger      func(p object, finger int32)
	FpPrintGetUsername    func(p object) string
	FpPrintGetDescription func(p object) string
	FpPrintEqual          func(a, b object) gboolean
	FpPrintSerialize      func(p object, data **byte, length *uintptr, err **gError) gboolean
	FpPrintDeserialize    func(data *byte, length uintptr, err **gError) object

	GObjectRef            func(o object) object
	GObjectRefSink        func(o object) object
	GObjectUnref          func(o object)
	GTypeCheckInstanceIsA func(o object, gtype uintptr) gboolean
	GPtrArrayNew          func() *gPtrArray
	GPtrArrayAdd          func(array *gPtrArray, item object)
	GPtrArrayUnref        func(array *gPtrArray)
	GCancellableNew       func() object
	GCancellableCancel    func(cancellable object)
	GIdleAdd              func(callback uintptr, data object) uint32
	GLogSetHandler        func(domain string, levels int32, callback, data uintptr) uint32
	GLogDefaultHandler    func(domain *byte, level int32, message *byte, data uintptr)
	GErrorFree            func(err *gError)
	GFree                 func(memory *byte)
	GSetenv               func(name, value string, overwrite gboolean) gboolean
	GUnsetenv             func(name string)
}

// A library is the loaded libfprint, with the state that its callbacks need.
type library struct {
	functions

	// purego never frees a callback, so each is made once.
	onIdleCancel, onEnrollProgress, onMatch uintptr
	// progress is the function that onEnrollProgress calls, during an enrolment.
	progress func(completed int, retry error)
	// report is the function that onMatch calls, during a scan.
	report func(matched, scanned object, retry error)
	// What libfprint tells only its log: the scores of a scan, and why it passed a reader over.
	scores  []float64
	ignored string
}

var loadOnce = sync.OnceValues(func() (*library, error) { return load(libraryName) })

// Available returns nil if libfprint can be loaded, and otherwise ErrNotInstalled.
func Available() error {
	_, err := loadOnce()
	return err
}

var innerCapital = regexp.MustCompile(`\B[A-Z]`)

func load(name string) (*library, error) {
	handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotInstalled, err)
	}
	l := &library{}
	// GLib's symbols are found through libfprint's handle, as its dependencies.
	for field, function := range reflect.ValueOf(&l.functions).Elem().Fields() {
		symbol := strings.ToLower(innerCapital.ReplaceAllString(field.Name, "_$0"))
		address, err := purego.Dlsym(handle, symbol)
		if err != nil {
			return nil, fmt.Errorf("%w, in version 1.94 or later: %w", ErrNotInstalled, err)
		}
		purego.RegisterFunc(function.Addr().Interface(), address)
	}
	l.onIdleCancel = purego.NewCallback(l.cancelFromLoop)
	l.onEnrollProgress = purego.NewCallback(l.enrollProgress)
	l.onMatch = purego.NewCallback(l.match)
	onLog := purego.NewCallback(l.overhear)
	l.GLogSetHandler("libfprint-print", logDebug, onLog, 0)
	l.GLogSetHandler("libfprint-context", logMessage, onLog, 0)
	return l, nil
}
