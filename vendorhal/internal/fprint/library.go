// Package fprint calls libfprint 2, which it loads at run time so that building needs neither
// the library, its headers nor a C compiler.
//
// libfprint's blocking calls drive GLib's one default main loop, so a process must make only one
// call into this package at a time.
package fprint

import (
	"errors"
	"fmt"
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

// library holds the C functions, named as in C without their prefix.
type library struct {
	contextNew        func() object
	contextGetDevices func(context object) *gPtrArray

	deviceGetDriver         func(device object) string
	deviceGetName           func(device object) string
	deviceGetFeatures       func(device object) uint32
	deviceGetNrEnrollStages func(device object) int32
	deviceOpenSync          func(device, cancellable object, err **gError) gboolean
	deviceCloseSync         func(device, cancellable object, err **gError) gboolean
	deviceEnrollSync        func(device, template, cancellable object, progress, data uintptr, err **gError) object
	deviceIdentifySync      func(device object, gallery *gPtrArray, cancellable object, early, data uintptr, match, scan *object, err **gError) gboolean
	deviceVerifySync        func(device, enrolled, cancellable object, early, data uintptr, match *gboolean, scan *object, err **gError) gboolean
	deviceDeletePrintSync   func(device, enrolled, cancellable object, err **gError) gboolean
	deviceListPrintsSync    func(device, cancellable object, err **gError) *gPtrArray
	deviceErrorQuark        func() uint32
	deviceRetryQuark        func() uint32
	imageDeviceGetType      func() uintptr

	printNew            func(device object) object
	printSetUsername    func(p object, name string)
	printCompatible     func(p, device object) gboolean
	printSetFinger      func(p object, finger int32)
	printGetUsername    func(p object) string
	printGetDescription func(p object) string
	printEqual          func(a, b object) gboolean
	printSerialize      func(p object, data **byte, length *uintptr, err **gError) gboolean
	printDeserialize    func(data *byte, length uintptr, err **gError) object

	objectRef            func(o object) object
	objectRefSink        func(o object) object
	objectUnref          func(o object)
	typeCheckInstanceIsA func(o object, gtype uintptr) gboolean
	ptrArrayNew          func() *gPtrArray
	ptrArrayAdd          func(array *gPtrArray, item object)
	ptrArrayUnref        func(array *gPtrArray)
	cancellableNew       func() object
	cancellableCancel    func(cancellable object)
	idleAdd              func(callback uintptr, data object) uint32
	logSetHandler        func(domain string, levels int32, callback, data uintptr) uint32
	logDefaultHandler    func(domain *byte, level int32, message *byte, data uintptr)
	errorFree            func(err *gError)
	free                 func(memory *byte)
	setenv               func(name, value string, overwrite gboolean) gboolean
	unsetenv             func(name string)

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

func load(name string) (*library, error) {
	handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotInstalled, err)
	}
	l := &library{}
	// GLib's symbols are found through libfprint's handle, as its dependencies.
	for symbol, function := range l.functions() {
		address, err := purego.Dlsym(handle, symbol)
		if err != nil {
			return nil, fmt.Errorf("%w, in version 1.94 or later: %w", ErrNotInstalled, err)
		}
		purego.RegisterFunc(function, address)
	}
	l.onIdleCancel = purego.NewCallback(l.cancelFromLoop)
	l.onEnrollProgress = purego.NewCallback(l.enrollProgress)
	l.onMatch = purego.NewCallback(l.match)
	onLog := purego.NewCallback(l.overhear)
	l.logSetHandler("libfprint-print", logDebug, onLog, 0)
	l.logSetHandler("libfprint-context", logMessage, onLog, 0)
	return l, nil
}

func (l *library) functions() map[string]any {
	return map[string]any{
		"fp_context_new":                 &l.contextNew,
		"fp_context_get_devices":         &l.contextGetDevices,
		"fp_device_get_driver":           &l.deviceGetDriver,
		"fp_device_get_name":             &l.deviceGetName,
		"fp_device_get_features":         &l.deviceGetFeatures,
		"fp_device_get_nr_enroll_stages": &l.deviceGetNrEnrollStages,
		"fp_device_open_sync":            &l.deviceOpenSync,
		"fp_device_close_sync":           &l.deviceCloseSync,
		"fp_device_enroll_sync":          &l.deviceEnrollSync,
		"fp_device_identify_sync":        &l.deviceIdentifySync,
		"fp_device_verify_sync":          &l.deviceVerifySync,
		"fp_device_delete_print_sync":    &l.deviceDeletePrintSync,
		"fp_device_list_prints_sync":     &l.deviceListPrintsSync,
		"fp_device_error_quark":          &l.deviceErrorQuark,
		"fp_device_retry_quark":          &l.deviceRetryQuark,
		"fp_image_device_get_type":       &l.imageDeviceGetType,
		"fp_print_new":                   &l.printNew,
		"fp_print_set_username":          &l.printSetUsername,
		"fp_print_compatible":            &l.printCompatible,
		"fp_print_set_finger":            &l.printSetFinger,
		"fp_print_get_username":          &l.printGetUsername,
		"fp_print_get_description":       &l.printGetDescription,
		"fp_print_equal":                 &l.printEqual,
		"fp_print_serialize":             &l.printSerialize,
		"fp_print_deserialize":           &l.printDeserialize,
		"g_object_ref":                   &l.objectRef,
		"g_object_ref_sink":              &l.objectRefSink,
		"g_object_unref":                 &l.objectUnref,
		"g_type_check_instance_is_a":     &l.typeCheckInstanceIsA,
		"g_ptr_array_new":                &l.ptrArrayNew,
		"g_ptr_array_add":                &l.ptrArrayAdd,
		"g_ptr_array_unref":              &l.ptrArrayUnref,
		"g_cancellable_new":              &l.cancellableNew,
		"g_cancellable_cancel":           &l.cancellableCancel,
		"g_idle_add":                     &l.idleAdd,
		"g_log_set_handler":              &l.logSetHandler,
		"g_log_default_handler":          &l.logDefaultHandler,
		"g_error_free":                   &l.errorFree,
		"g_free":                         &l.free,
		"g_setenv":                       &l.setenv,
		"g_unsetenv":                     &l.unsetenv,
	}
}
