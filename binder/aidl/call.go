package aidl

import (
	"context"
	"errors"
	"strings"

	"github.com/gobinder/gobinder/binder"
)

// Call makes a transaction for a proxy. It consumes data; pass the reply to [Result] or [Finish].
func Call(ctx context.Context, target binder.Object, code binder.Code, data *binder.Parcel, flags binder.Flags) (*binder.Parcel, error) {
	err := data.Err()
	switch {
	case target == nil:
		err = binder.Errorf(binder.ErrNullPointer, "the reference is null")
	case err != nil && errors.Is(err, binder.ErrUnexpectedNull):
		err = data.EndArguments() // the error that the stub would have raised, even for a oneway call
	default:
		return target.Transact(ctx, code, data, flags)
	}
	if flags&binder.FlagClearBuf != 0 {
		clear(data.Bytes())
	}
	data.Release()
	return nil, err
}

// Send is [Call] for a method that returns nothing.
func Send(ctx context.Context, target binder.Object, code binder.Code, data *binder.Parcel, flags binder.Flags) error {
	reply, err := Call(ctx, target, code, data, flags)
	reply.Release()
	return err
}

// Finish releases a reply, and returns the error of reading it.
func Finish(reply *binder.Parcel) error {
	err := reply.Err()
	reply.Release()
	return err
}

// Result is [Finish] that also returns what was read, or the zero value after an error.
func Result[T any](reply *binder.Parcel, result T) (T, error) {
	if err := Finish(reply); err != nil {
		var zero T
		return zero, err
	}
	return result, nil
}

// NilArgument returns the error for a nil pointer in place of an out or inout argument.
func NilArgument(name string) error {
	return binder.Errorf(binder.ErrNullPointer, "the pointer for the argument %s is nil", name)
}

// CheckAnyPermission returns nil if the caller has one of the permissions, and otherwise [binder.ErrSecurity].
func CheckAnyPermission(ctx context.Context, names ...string) error {
	for _, name := range names {
		if binder.CheckPermission(ctx, name) == nil {
			return nil
		}
	}
	return binder.Errorf(binder.ErrSecurity, "uid %d has none of the permissions %s", binder.CallerOf(ctx).UID, strings.Join(names, ", "))
}
