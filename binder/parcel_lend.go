package binder

import (
	"context"
	"sync/atomic"
)

// WithAutoRelease only lends a handler the objects and files in its arguments.
// When the handler has returned and its results are written, the objects are
// released and the files closed, however deeply they nest and even after an
// error or a panic. The handler must not release them itself.
//
// To store them, the handler calls [Keep], or Retain on a single object.
func WithAutoRelease() LocalOption {
	return wrapHandler(func(handler Handler) Handler {
		return func(ctx context.Context, code Code, data, reply *Parcel) error {
			if data.lendsObjects { // the option was given twice
				return handler(ctx, code, data, reply)
			}
			kept := new(atomic.Bool)
			data.lendsObjects = true
			defer func() {
				if !kept.Load() {
					data.takeBack()
				}
			}()
			return handler(context.WithValue(ctx, keptKey{}, kept), code, data, reply)
		}
	})
}

// keptKey finds the flag that Keep sets in a handler's context.
type keptKey struct{}

// withoutKeep hides a handler's flag from the local objects that it calls, so
// that their Keep does not leak its arguments.
func withoutKeep(ctx context.Context) context.Context {
	if ctx.Value(keptKey{}) == nil {
		return ctx
	}
	return context.WithValue(ctx, keptKey{}, nil)
}

// Keep makes a handler the owner of all the objects and files that arrived in
// its call, to release and close when it likes. Call it before the handler
// returns. Without [WithAutoRelease] they are the handler's already.
func Keep(ctx context.Context) {
	if kept, ok := ctx.Value(keptKey{}).(*atomic.Bool); ok {
		kept.Store(true)
	}
}

// takeBack undoes every ReadObject and ReadFile.
func (p *Parcel) takeBack() {
	for _, obj := range p.lent {
		obj.Release()
	}
	for _, f := range p.given {
		f.Close()
	}
	p.lent, p.given = nil, nil
}

// WithBorrowedBytes saves a copy and an allocation for each byte slice in a
// handler's arguments: [Parcel.ReadBytes] then acts as [Parcel.BorrowBytes].
// The handler may return such a slice as its result, but must clone what it
// stores, since the memory goes on to serve other calls. [Keep] does not
// change that.
func WithBorrowedBytes() LocalOption {
	return wrapHandler(func(handler Handler) Handler {
		return func(ctx context.Context, code Code, data, reply *Parcel) error {
			data.lendsBytes = true
			return handler(ctx, code, data, reply)
		}
	})
}

func wrapHandler(wrap func(Handler) Handler) LocalOption {
	return func(l *Local) {
		if l.handler != nil {
			l.handler = wrap(l.handler)
		}
	}
}
