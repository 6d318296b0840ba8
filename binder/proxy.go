package binder

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"weak"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

var errReleased = fmt.Errorf("%w: the proxy has been released", ErrFailedTransaction)

// A Proxy stands for an object in another process. It is safe for concurrent
// use. Its methods are described at [Object].
type Proxy struct {
	ref        *remoteRef
	descriptor atomic.Pointer[string]
}

// A remoteRef is the runtime's side of a proxy. It points back only weakly, so
// the collector can tell when the program has dropped the proxy.
type remoteRef struct {
	conn    *ownerConn
	token   wire.Token
	handle  uint32
	proxy   weak.Pointer[Proxy]
	cleanup runtime.Cleanup

	// uses counts holds in its low half and pins in its high half, so that one
	// Release too many cannot end a call or a link. At zero it stays there.
	uses atomic.Int64
	// dead is set once this proxy has acted on the object's death.
	dead atomic.Bool
	// gone is set before dead, if the owner says that it does not know the object.
	gone atomic.Bool

	// Guarded by the lock of conn.proxies.
	released   bool
	links      []*Link
	onewayCost int
}

const (
	oneHold = 1
	onePin  = 1 << 32
)

func (r *remoteRef) use(amount int64) bool {
	for {
		uses := r.uses.Load()
		if uses == 0 {
			return false
		}
		if r.uses.CompareAndSwap(uses, uses+amount) {
			return true
		}
	}
}

func (r *remoteRef) release() {
	r.conn.proxies.release(r)
	if !r.conn.alive() {
		r.conn.process.retire(r.conn, 0)
	}
}

// AsBinder returns p.
func (p *Proxy) AsBinder() Object {
	if p == nil {
		return nil
	}
	return p
}

// Retain adds a hold. It cannot revive a proxy that has been let go.
func (p *Proxy) Retain() { p.ref.use(oneHold) }

// Release gives up one hold.
func (p *Proxy) Release() {
	for {
		uses := p.ref.uses.Load()
		if uses%onePin == 0 {
			return
		}
		if p.ref.uses.CompareAndSwap(uses, uses-oneHold) {
			if uses == oneHold {
				p.letGo()
			}
			return
		}
	}
}

func (p *Proxy) pin() bool { return p.ref.use(onePin) }

func (p *Proxy) unpin() {
	if p.ref.uses.Add(-onePin) == 0 {
		p.letGo()
	}
}

func (p *Proxy) letGo() {
	p.ref.cleanup.Stop()
	p.ref.release()
	runtime.KeepAlive(p) // Stop is reliable only while p is reachable
}

// IsAlive reports whether the owner's death is still unknown.
func (p *Proxy) IsAlive() bool { return !p.ref.dead.Load() }

// Ping asks the owner whether the object is alive.
func (p *Proxy) Ping(ctx context.Context) error {
	reply, err := p.Transact(ctx, CodePing, nil, 0)
	reply.Release()
	return err
}

// Descriptor asks the owner once, and remembers the answer.
func (p *Proxy) Descriptor(ctx context.Context) (string, error) {
	if known := p.descriptor.Load(); known != nil {
		return *known, nil
	}
	descriptor, err := query(ctx, p, CodeInterface, (*Parcel).ReadString)
	if err == nil {
		p.descriptor.Store(&descriptor)
	}
	return descriptor, err
}

// Transact makes a call in the owner's process.
func (p *Proxy) Transact(ctx context.Context, code Code, data *Parcel, flags Flags) (*Parcel, error) {
	data = requestParcel(data, flags)
	defer data.Release()
	if !p.pin() {
		return nil, notRun(errReleased)
	}
	defer p.unpin()
	if chain := p.ref.conn.process.clientInterceptors; len(chain) > 0 && !code.isMeta() {
		return p.transactThrough(ctx, chain, code, data, flags)
	}
	return p.ref.conn.transact(ctx, p.ref, code, data, flags, nil)
}

func (p *Proxy) transactThrough(ctx context.Context, chain []Interceptor, code Code, data *Parcel, flags Flags) (*Parcel, error) {
	call := &Call{
		Object: p, Descriptor: data.descriptor, Method: data.method,
		Code: code, Flags: flags, Metadata: map[string]string{}, Data: data,
	}
	// Neither a retry nor the interceptor's own calls can undo an attempt that ran.
	mayHaveRun := false
	qualify := func(err error) error {
		if mayHaveRun && errors.Is(err, ErrNotRun) {
			return mayHaveRunError{err}
		}
		return err
	}
	err := intercept(ctx, chain, call, func(ctx context.Context) error {
		call.Reply.Release() // of an earlier attempt
		call.Reply = nil
		metadata, err := appendMetadata(nil, call.Metadata)
		if err == nil {
			call.Reply, err = p.ref.conn.transact(ctx, p.ref, code, data, flags, metadata)
		}
		mayHaveRun = mayHaveRun || !errors.Is(err, ErrNotRun)
		return qualify(err)
	})
	switch {
	case err != nil:
		call.Reply.Release()
		return nil, qualify(err)
	case call.Reply == nil && flags&FlagOneway == 0:
		return NewParcel(), nil
	}
	return call.Reply, nil
}

func requestParcel(data *Parcel, flags Flags) *Parcel {
	if data == nil {
		data = NewParcel()
	}
	data.wipe = data.wipe || flags&FlagClearBuf != 0
	return data
}
