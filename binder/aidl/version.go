package aidl

import (
	"context"
	"runtime"
	"sync"
	"weak"

	"github.com/gobinder/gobinder/binder"
)

// The codes of the methods that a versioned interface has besides its own.
const (
	versionCode = binder.LastCall
	hashCode    = binder.LastCall - 1
)

// Version asks an object of this interface for its version. A proxy asks only until it has an answer.
func (i *Interface) Version(ctx context.Context, target binder.Object) (int32, error) {
	return ask(ctx, i, target, versionCode, &i.versions, (*binder.Parcel).ReadInt32)
}

// Hash is like Version, for the hash of the API.
func (i *Interface) Hash(ctx context.Context, target binder.Object) (string, error) {
	return ask(ctx, i, target, hashCode, &i.hashes, (*binder.Parcel).ReadString)
}

// ask keeps each proxy's answer in answers, for no longer than the proxy exists.
func ask[T any](ctx context.Context, i *Interface, target binder.Object, code binder.Code, answers *sync.Map, read func(*binder.Parcel) T) (answer T, err error) {
	proxy, _ := target.(*binder.Proxy)
	key := weak.Make(proxy)
	if known, ok := answers.Load(key); ok {
		return known.(T), nil
	}
	reply, err := Call(ctx, target, code, binder.NewRequest(i.Descriptor, i.Methods[code]), 0)
	if err != nil {
		return answer, err
	}
	if answer, err = Result(reply, read(reply)); err == nil && proxy != nil {
		answers.Store(key, answer)
		runtime.AddCleanup(proxy, answers.Delete, any(key))
	}
	return answer, err
}
