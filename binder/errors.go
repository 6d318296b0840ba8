package binder

import (
	"context"
	"errors"
	"fmt"
)

// Errors about the context itself. They never travel between processes.
var (
	// ErrNoManager says that no service manager runs in the context.
	ErrNoManager = errors.New("no service manager is running")
	// ErrManagerRunning says that the context already has a service manager.
	ErrManagerRunning = errors.New("a service manager is already running")
	// ErrClosed says that the [Process] has been closed.
	ErrClosed = errors.New("binder process is closed")
)

// A Status is the failure of a transaction as a whole. Test for one with
// [errors.Is]. A handler may return any non-zero Status, and its caller gets
// the same number.
type Status int32

// The statuses have Android's numbers, except ErrTooLarge, which is new.
const (
	ErrPermissionDenied   Status = -1
	ErrNameNotFound       Status = -2
	ErrWouldBlock         Status = -11
	ErrNoMemory           Status = -12
	ErrAlreadyExists      Status = -17
	ErrNoInit             Status = -19
	ErrBadValue           Status = -22
	ErrDeadObject         Status = -32
	ErrInvalidOperation   Status = -38
	ErrNotEnoughData      Status = -61
	ErrUnknownTransaction Status = -74
	ErrBadIndex           Status = -75
	ErrTooLarge           Status = -90
	ErrTimedOut           Status = -110
	ErrUnknown            Status = -2147483648
	ErrBadType            Status = -2147483647
	ErrFailedTransaction  Status = -2147483646
	ErrFilesNotAllowed    Status = -2147483641
	ErrUnexpectedNull     Status = -2147483640
)

var statusNames = map[Status]string{
	ErrPermissionDenied:   "permission denied",
	ErrNameNotFound:       "name not found",
	ErrWouldBlock:         "would block",
	ErrNoMemory:           "no memory",
	ErrAlreadyExists:      "already exists",
	ErrNoInit:             "not initialised",
	ErrBadValue:           "bad value",
	ErrDeadObject:         "dead object",
	ErrInvalidOperation:   "invalid operation",
	ErrNotEnoughData:      "not enough data",
	ErrUnknownTransaction: "unknown transaction",
	ErrBadIndex:           "bad index",
	ErrTooLarge:           "transaction too large",
	ErrTimedOut:           "timed out",
	ErrUnknown:            "unknown error",
	ErrBadType:            "bad type",
	ErrFailedTransaction:  "failed transaction",
	ErrFilesNotAllowed:    "file descriptors not allowed",
	ErrUnexpectedNull:     "unexpected null",
}

func (s Status) Error() string {
	if name, ok := statusNames[s]; ok {
		return name
	}
	return fmt.Sprintf("status %d", int32(s))
}

// Is makes ErrTimedOut match [context.DeadlineExceeded], so a caller need not
// know which side noticed the deadline first.
func (s Status) Is(target error) bool {
	return s == ErrTimedOut && target == context.DeadlineExceeded
}

// An ExceptionCode is the kind of an [Exception]. It is an error itself, to
// be tested for with [errors.Is].
type ExceptionCode int32

// The exception codes have Android's numbers.
const (
	ErrSecurity             ExceptionCode = -1
	ErrBadParcelable        ExceptionCode = -2
	ErrIllegalArgument      ExceptionCode = -3
	ErrNullPointer          ExceptionCode = -4
	ErrIllegalState         ExceptionCode = -5
	ErrUnsupportedOperation ExceptionCode = -7
	ErrServiceSpecific      ExceptionCode = -8
)

var exceptionNames = map[ExceptionCode]string{
	ErrSecurity:             "security exception",
	ErrBadParcelable:        "bad parcelable",
	ErrIllegalArgument:      "illegal argument",
	ErrNullPointer:          "null pointer",
	ErrIllegalState:         "illegal state",
	ErrUnsupportedOperation: "unsupported operation",
	ErrServiceSpecific:      "service error",
}

func (c ExceptionCode) Error() string {
	if name, ok := exceptionNames[c]; ok {
		return name
	}
	return fmt.Sprintf("exception %d", int32(c))
}

// An Exception is an error raised by a method. A handler's panic, or an error
// that is neither an Exception nor a [Status], reaches the caller as an
// Exception with the code [ErrIllegalState].
//
// If the handler's error matched [context.Canceled], the caller's does too.
// Package aidl can attach a parcelable to any error. Either may wrap the
// Exception, so get at it with [errors.As].
type Exception struct {
	Code ExceptionCode
	// ServiceCode is the service's own number, with [ErrServiceSpecific].
	ServiceCode int32
	// Message is the peer's text, unchanged. Error escapes it for display.
	Message string
}

// Errorf returns an [Exception] of the given kind.
func Errorf(code ExceptionCode, format string, args ...any) error {
	return &Exception{Code: code, Message: fmt.Sprintf(format, args...)}
}

// ServiceErrorf returns an [Exception] that carries the service's own number.
func ServiceErrorf(code int32, format string, args ...any) error {
	return &Exception{Code: ErrServiceSpecific, ServiceCode: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Exception) Error() string {
	kind := e.Code.Error()
	if e.Code == ErrServiceSpecific {
		kind = fmt.Sprintf("%s %d", kind, e.ServiceCode)
	}
	if e.Message == "" {
		return kind
	}
	return kind + ": " + printable(e.Message)
}

// Unwrap returns the exception's code.
func (e *Exception) Unwrap() error { return e.Code }

// Is matches an Exception with the same code and service code, so a service
// can publish its errors as variables.
func (e *Exception) Is(target error) bool {
	if target == context.Canceled {
		// This is all that a peer sends of it that lacks the flag for it.
		return e.Code == ErrIllegalState && e.Message == context.Canceled.Error()
	}
	t, ok := target.(*Exception)
	return ok && t.Code == e.Code && t.ServiceCode == e.ServiceCode
}

// ErrNotRun is matched, beside its cause, by the error of a call whose handler
// has not begun and never will. Such a call is safe to make again. After any
// other error the call may have run.
//
// It describes only the call that returned it: a handler cannot pass it on.
var ErrNotRun = errors.New("the call did not run")

// A notRunError reads as its cause.
type notRunError struct{ cause error }

func notRun(cause error) error {
	if errors.Is(cause, ErrNotRun) {
		return cause
	}
	return notRunError{cause}
}

func (e notRunError) Error() string        { return e.cause.Error() }
func (e notRunError) Unwrap() error        { return e.cause }
func (e notRunError) Is(target error) bool { return target == ErrNotRun }

// A mayHaveRunError is its cause in all but matching ErrNotRun, so it has no Unwrap.
type mayHaveRunError struct{ cause error }

func (e mayHaveRunError) Error() string      { return e.cause.Error() }
func (e mayHaveRunError) As(target any) bool { return errors.As(e.cause, target) }
func (e mayHaveRunError) Is(target error) bool {
	return target != ErrNotRun && errors.Is(e.cause, target)
}
