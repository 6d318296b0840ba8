package aidl

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/detail"
	"github.com/gobinder/gobinder/binder/internal/pack"
)

// WithDetail returns err with a copy of a parcelable or union attached, for the caller to read with [DetailOf].
// The result has err's text, and matches all that err matches. It is nil if err is.
//
// A detail holds no objects or files, and takes at most 8 KiB with the name of its type. One that breaks these
// rules is left out, and the error's text says so.
func WithDetail(err error, value NamedParcelable) error {
	if err == nil {
		return nil
	}
	name := value.DescribeAIDL().Name()
	p := binder.NewParcel()
	defer p.Release()
	WriteBound(p, value)
	if size := len(name) + len(p.Bytes()); size > detail.MaxSize {
		p.Fail(fmt.Errorf("it has %d bytes, and the limit is %d", size, detail.MaxSize))
	}
	if pack.HasIndex(p.Bytes()) {
		p.Fail(errors.New("it holds an object or a file"))
	}
	if p.Err() != nil {
		return fmt.Errorf("%w (its %s is left out: %s)", err, name, p.Err().Error())
	}
	return &detail.Error{Err: err, Type: name, Value: bytes.Clone(p.Bytes())}
}

// DetailOf returns the parcelable or union that [WithDetail] attached to err, in this process or another. It
// reports false unless there is one, it is a T, and it can be read. With [Holder] as T, any type will do.
func DetailOf[T any, P parcelablePointer[T]](err error) (T, bool) {
	var value, zero T
	attached, ok := errors.AsType[*detail.Error](err)
	if !ok {
		return zero, false
	}
	p := binder.ParcelOf(attached.Value)
	defer p.Release()
	switch target := any(&value).(type) {
	case *Holder:
		target.Name = attached.Type
		ReadBound(p, &target.Value)
	case NamedParcelable:
		if target.DescribeAIDL().Name() != attached.Type {
			return zero, false
		}
		ReadBound(p, target)
	default:
		return zero, false
	}
	if p.Err() != nil {
		return zero, false
	}
	return value, true
}
