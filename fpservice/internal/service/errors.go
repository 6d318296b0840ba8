package service

import (
	"cmp"
	"errors"
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// coded gives the scheduler's errors the codes that apps know them by.
func coded(err error) error {
	switch {
	case errors.Is(err, scheduler.ErrCanceled):
		_, detail, _ := strings.Cut(err.Error(), ": ")
		return &codes.Error{Code: codes.Canceled, Detail: detail}
	case errors.Is(err, scheduler.ErrTimeout):
		return &codes.Error{Code: codes.Timeout, Detail: err.Error()}
	case errors.Is(err, scheduler.ErrClosed):
		return &codes.Error{Code: codes.HardwareUnavailable, Detail: err.Error()}
	}
	return err
}

func failure(err error) wire.Failure { return wire.FailureOf(coded(err)) }

// raise turns an error into the exception of a method that answers directly.
func raise(err error) error {
	if err == nil || errors.As(err, new(*binder.Exception)) {
		return err
	}
	f := failure(err)
	return binder.ServiceErrorf(int32(f.Code), "%s", f.Detail)
}

// credentialResult reports a refused PIN in the result, because an exception has no room for the
// time to wait.
func credentialResult(token []byte, err error) (wire.CredentialResult, error) {
	if err == nil || errors.As(err, new(*binder.Exception)) {
		return wire.CredentialResult{Token: token}, err
	}
	return wire.CredentialResult{Failure: new(failure(err))}, nil
}

func denied(why error) error {
	if why == nil {
		return nil
	}
	return binder.Errorf(binder.ErrSecurity, "%s", detail(why))
}

func illegal(format string, args ...any) error {
	return binder.Errorf(binder.ErrIllegalArgument, format, args...)
}

// detail is the cause of an error without the words of its code, if it has more to say than that.
func detail(err error) string {
	if err == nil {
		return ""
	}
	return strings.ToValidUTF8(cmp.Or(failure(err).Detail, err.Error()), "\uFFFD")
}
