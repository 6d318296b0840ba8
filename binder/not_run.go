package binder

import "errors"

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
