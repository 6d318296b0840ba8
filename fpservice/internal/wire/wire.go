// Package wire holds the code generated from the service's .aidl files, and turns errors into
// their wire form and back.
package wire

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package wire -o . ../../aidl

import (
	"errors"
	"strings"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
)

// CallingUser is the user id that stands for the caller's uid.
const CallingUser = -1

// FailureOf returns the wire form of an error. One without a code is UnableToProcess.
func FailureOf(err error) Failure {
	e := &codes.Error{Code: codes.UnableToProcess}
	if !errors.As(err, &e) && !errors.As(err, &e.Code) {
		e.Detail = err.Error()
	}
	// A path need not be UTF-8, and a string that is not would cost the app its final callback.
	return Failure{Code: ErrorCode(e.Code), Detail: strings.ToValidUTF8(e.Detail, "\ufffd"), RetryAfterMillis: Millis(e.RetryAfter)}
}

// Err returns the failure as a *codes.Error, or nil for no failure.
func (f *Failure) Err() error {
	if f == nil {
		return nil
	}
	return &codes.Error{Code: codes.Code(f.Code), Detail: f.Detail, RetryAfter: Duration(f.RetryAfterMillis)}
}

// Millis rounds up, so that waiting that long is always enough.
func Millis(d time.Duration) int64 { return (d + time.Millisecond - 1).Milliseconds() }

// Duration is the inverse of Millis.
func Duration(millis int64) time.Duration { return time.Duration(millis) * time.Millisecond }
