package binder

import (
	"context"
	"fmt"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// admit waits until the owner's quota has room for a call, and takes it. A
// synchronous call is entered as pending and given its ID; a oneway has none.
func (c *ownerConn) admit(ctx context.Context, r *remoteRef, h *wire.Header, call *pendingCall) error {
	if c.alive() {
		if err := c.link.AwaitBacklog(ctx, c.process.limits.BufferBytes); err != nil {
			return err
		}
	}
	return c.waitFor(ctx, r, func() (bool, error) {
		switch {
		case int(h.Size) > c.quota.Transaction && c.greeted:
			return false, errTooLarge(int(h.Size), c.quota.Transaction)
		case int(h.Size) > c.quota.Transaction:
			return false, nil
		case call == nil:
			return c.admitOneway(r, h.Cost()), nil
		}
		return c.admitCall(h, call)
	})
}

// waitFor calls try under the connection's lock, and again after each change,
// until it succeeds or fails, the object dies, or ctx ends.
func (c *ownerConn) waitFor(ctx context.Context, r *remoteRef, try func() (bool, error)) error {
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		c.mu.Lock()
		if !c.alive() || r.mourned.Load() {
			c.mourn(r)
			c.mu.Unlock()
			return c.deathError()
		}
		if done, err := try(); done || err != nil {
			c.mu.Unlock()
			return err
		}
		if c.room == nil {
			c.room = make(chan struct{})
		}
		room := c.room
		c.mu.Unlock()
		select {
		case <-room:
		case <-ctx.Done():
		}
	}
}

// awaitDeath waits until a broken link has been read to its end, so that the
// proxy is known to be dead by the time its caller hears so.
func (c *ownerConn) awaitDeath(ctx context.Context, r *remoteRef) error {
	return c.waitFor(ctx, r, func() (bool, error) { return false, nil })
}

func (c *ownerConn) admitCall(h *wire.Header, call *pendingCall) (bool, error) {
	calls, window := c.quota.Calls, c.quota.Window
	nested := h.Flags&wire.FlagNested != 0
	if nested || Code(h.Code).isMeta() {
		calls, window = calls+wire.NestedReserve, 2*window
	}
	if !isBarePing(h) && (len(c.calls) >= calls || c.callCost >= window) {
		if nested && c.greeted && c.carriesChain(h.Chain) { // it might wait for itself
			return false, fmt.Errorf("%w: calls nest deeper than the owner allows (%d calls, %d bytes)", ErrNoMemory, calls, window)
		}
		return false, nil
	}
	for c.lastCall++; c.calls[c.lastCall] != nil; {
		c.lastCall++
	}
	h.ID, call.chain, call.cost = c.lastCall, h.Chain, h.Cost()
	c.calls[h.ID] = call
	c.callCost += call.cost
	return true, nil
}

// isBarePing picks out the calls that are answered as they are read, and so are
// outside the quota.
func isBarePing(h *wire.Header) bool {
	return Code(h.Code) == CodePing && h.Flags&wire.FlagOneway == 0 && h.Size == 0 && h.Files == 0
}

func (c *ownerConn) carriesChain(chain uint64) bool {
	for _, call := range c.calls {
		if call.chain == chain && !call.abandoned {
			return true
		}
	}
	return false
}

func (c *ownerConn) admitOneway(r *remoteRef, cost int) bool {
	if c.onewayCost >= c.quota.Window || r.onewayCost >= c.quota.ObjectWindow {
		return false
	}
	c.onewayCost += cost
	r.onewayCost += cost
	return true
}

func (c *ownerConn) refundOneway(r *remoteRef, cost int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.onewayCost -= cost
	r.onewayCost -= cost
	c.announceRoom()
}
