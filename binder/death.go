package binder

import (
	"context"
	"fmt"
	"slices"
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
	unlinked  bool // guarded by the lock of the proxy's connection
}

// LinkToDeath has recipient called once when the owner dies.
func (p *Proxy) LinkToDeath(recipient DeathRecipient) (*Link, error) {
	if f, isFunc := recipient.(DeathFunc); recipient == nil || isFunc && f == nil {
		return nil, fmt.Errorf("%w: the death recipient is nil", ErrUnexpectedNull)
	}
	r, c := p.ref, p.ref.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if r.mourned.Load() {
		return nil, ErrDeadObject
	}
	if !p.pin() {
		return nil, errReleased
	}
	link := &Link{proxy: p, recipient: recipient}
	r.links = append(r.links, link)
	c.links++
	if !c.alive() { // the object was dead when its reference arrived
		c.mourn(r)
	}
	return link, nil
}

// Unlink withdraws the link; after a nil result it never fires. It returns
// [ErrDeadObject] if the link has fired or is about to, and [ErrNameNotFound]
// if it was unlinked before.
func (l *Link) Unlink() error {
	if err := l.remove(); err != nil {
		return err
	}
	l.proxy.unpin()
	return nil
}

func (l *Link) remove() error {
	r, c := l.proxy.ref, l.proxy.ref.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case l.unlinked:
		return ErrNameNotFound
	case r.mourned.Load():
		return ErrDeadObject
	}
	l.unlinked = true
	i := slices.Index(r.links, l)
	r.links = slices.Delete(r.links, i, i+1)
	c.links--
	return nil
}

// mourn marks a proxy dead and fires its links. The caller holds c.mu.
func (c *ownerConn) mourn(r *remoteRef) {
	r.mourned.Store(true)
	links := r.links
	if len(links) == 0 {
		return
	}
	r.links = nil
	c.links -= len(links)
	go func() {
		for _, link := range links {
			link.recipient.BinderDied(link.proxy)
			link.proxy.unpin()
		}
	}()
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
