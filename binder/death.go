package binder

import (
	"context"
	"fmt"
)

// A DeathRecipient is told when an object's owner has died.
type DeathRecipient interface {
	// BinderDied runs with no lock held. The links of one proxy fire one after
	// another, in the order they were made, on a goroutine of their own.
	BinderDied(who Object)
}

// DeathFunc makes a function a [DeathRecipient].
type DeathFunc func(who Object)

// BinderDied calls f.
func (f DeathFunc) BinderDied(who Object) { f(who) }

// A Link is a request to be told of a death. It lasts, and keeps its proxy,
// until it fires or is unlinked, even if the program drops both.
type Link struct {
	proxy     *Proxy
	recipient DeathRecipient
	unlinked  bool // guarded by the lock of the proxy's table
}

// LinkToDeath has recipient called once when the owner dies.
func (p *Proxy) LinkToDeath(recipient DeathRecipient) (*Link, error) {
	if f, isFunc := recipient.(DeathFunc); recipient == nil || isFunc && f == nil {
		return nil, fmt.Errorf("%w: the death recipient is nil", ErrUnexpectedNull)
	}
	link := &Link{proxy: p, recipient: recipient}
	if err := p.ref.conn.proxies.link(link); err != nil {
		return nil, err
	}
	return link, nil
}

// Unlink withdraws the link; after a nil result it never fires. It returns
// [ErrDeadObject] if the link has fired or is about to, and [ErrNameNotFound]
// if it was unlinked before.
func (l *Link) Unlink() error {
	if err := l.proxy.ref.conn.proxies.unlink(l); err != nil {
		return err
	}
	l.proxy.unpin()
	return nil
}

// WhileAlive returns a context that also ends when obj's owner dies, with
// [ErrDeadObject] as its [context.Cause]. Calling cancel unlinks. A local
// object never dies.
func WhileAlive(ctx context.Context, obj Interface) (_ context.Context, cancel context.CancelFunc) {
	ctx, end := context.WithCancelCause(ctx)
	switch o := objectOf(obj).(type) {
	case nil:
		end(ErrUnexpectedNull)
	case *Proxy:
		link, err := o.LinkToDeath(DeathFunc(func(Object) { end(ErrDeadObject) }))
		if err != nil {
			end(err)
			break
		}
		unlink := func() { _ = link.Unlink() } // it may have fired
		stop := context.AfterFunc(ctx, unlink)
		return ctx, func() {
			stop()
			unlink()
			end(nil)
		}
	}
	return ctx, func() { end(nil) }
}
