package fprint

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// Code is an FpDeviceError, as an error for errors.Is.
type Code int32

// The errors that call for more than being reported.
const (
	ErrGeneral       Code = 0 // also any other failure of a call to the device, such as USB's
	ErrDataInvalid   Code = 6
	ErrDataNotFound  Code = 7
	ErrDataFull      Code = 8
	ErrDataDuplicate Code = 9
	ErrRemoved       Code = 256
	ErrTooHot        Code = 257
)

func (Code) Error() string { return "libfprint's device failed" }

// Retry is an FpDeviceRetry: a touch was of no use, and nothing has failed.
type Retry int32

// The reasons for a Retry.
const (
	RetryGeneral Retry = iota
	RetryTooShort
	RetryCenterFinger
	RetryRemoveFinger
	RetryTooFast // since libfprint 1.94.9
)

func (Retry) Error() string { return "libfprint asks for another touch" }

// gError mirrors GLib's public GError.
type gError struct {
	domain  uint32
	code    int32
	message *byte
}

// libraryError is libfprint's own message, with the Code or Retry behind it.
type libraryError struct {
	message string
	kind    error
}

func (e libraryError) Error() string { return "libfprint: " + e.message }
func (e libraryError) Unwrap() error { return e.kind }

func (l *library) goError(e *gError) error {
	if e == nil {
		return nil
	}
	err := libraryError{message: unix.BytePtrToString(e.message), kind: ErrGeneral}
	switch e.domain {
	case l.FpDeviceErrorQuark():
		err.kind = Code(e.code)
	case l.FpDeviceRetryQuark():
		err.kind = Retry(e.code)
	}
	return err
}

// try makes a call that reports failure through a GError.
func (l *library) try(call func(err **gError)) error {
	var e *gError
	call(&e)
	if e != nil {
		defer l.GErrorFree(e)
	}
	return l.goError(e)
}

// block makes a call that runs the main loop, and cancels it when ctx ends.
func (l *library) block(ctx context.Context, call func(cancellable object, err **gError)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	cancellable := l.GCancellableNew()
	defer l.GObjectUnref(cancellable)

	// libfprint's cancellation handlers are not thread-safe, so the loop itself must cancel.
	// The second reference lasts until it has, which may be during a later call.
	l.GObjectRef(cancellable)
	stop := context.AfterFunc(ctx, func() { l.GIdleAdd(l.onIdleCancel, cancellable) })
	err := l.try(func(err **gError) { call(cancellable, err) })
	if stop() {
		l.GObjectUnref(cancellable)
	} else if errors.Is(err, ErrGeneral) { // GIO's "cancelled" is no FpDeviceError
		return ctx.Err()
	}
	return err
}

func (l *library) cancelFromLoop(cancellable object) (again gboolean) {
	l.GCancellableCancel(cancellable)
	l.GObjectUnref(cancellable)
	return 0
}

// GLib's log levels.
const (
	logMessage = 1 << 5
	logDebug   = 1 << 7
)

// overhear is a GLogFunc. It runs in the main loop, and leaves the logging as it was.
func (l *library) overhear(domain *byte, level int32, message *byte, data uintptr) {
	text := unix.BytePtrToString(message)
	var score, threshold float64
	if _, err := fmt.Sscanf(text, "score %f/%f", &score, &threshold); err == nil && threshold > 0 {
		l.scores = append(l.scores, score/threshold)
	}
	if cause, ok := strings.CutPrefix(text, "Ignoring device due to initialization error: "); ok {
		l.ignored = cause
	}
	l.GLogDefaultHandler(domain, level, message, data)
}
