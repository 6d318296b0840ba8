package binder

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	// requestPatience is how long a thread waits for the next request before
	// the connection goes back to the poller.
	requestPatience = 10 * time.Millisecond
	// maxUnreadNotices bounds the small frames that a peer can provoke while
	// it reads nothing.
	maxUnreadNotices = 1 << 16
)

var errCallerDied = fmt.Errorf("%w: the caller has gone", ErrDeadObject)

// A holderConn is a connection from a process that holds our objects.
type holderConn struct {
	connection
	caller    Caller
	handshake *time.Timer
	// onewayContext has the caller's identity, but outlives the caller.
	onewayContext context.Context
	// replyLimit is set by the hello, before any call.
	replyLimit    int
	unreadNotices atomic.Int32
	// users counts the open link and the unfinished calls. The connection stays
	// in the census until all have gone, or reconnecting would reset the limits.
	users atomic.Int32

	mu         sync.Mutex
	holds      map[uint32]*hold
	calls      map[uint32]*callContext
	callCost   int
	onewayCost int // received and not yet credited
	handled    int // the part of that which is ready to be credited
}

// A hold is a peer's handle on one object.
type hold struct {
	export *export
	handle uint32
	// uses counts the peer's own hold and its unfinished calls, so the object
	// is not released before they have run.
	uses    int
	handled int // the cost of oneway calls that is ready to be credited
}

func newHolderConn(p *Process, caller Caller) *holderConn {
	c := &holderConn{
		connection: connection{process: p, pid: caller.PID, uid: caller.UID},
		caller:     caller,
		holds:      map[uint32]*hold{},
		calls:      map[uint32]*callContext{},
	}
	c.users.Store(1)
	c.onewayContext = context.WithValue(p.lifetime, callerKey{}, c)
	return c
}

// serve reads requests, and runs each itself after leaving the reading role.
// It returns when another goroutine has the role, or nothing more comes.
func (c *holderConn) serve() {
	var f link.Frame
	for reading := true; reading; {
		ok, err := c.link.Next(&f)
		switch {
		case ok && f.Type == wire.TypeCall:
			reading, err = c.serveCall(&f)
		case ok:
			err = c.handle(&f)
		case err == nil && !c.link.Linger(requestPatience):
			c.link.Leave(false)
			return
		}
		f.Release()
		if err != nil {
			c.end(err)
			return
		}
	}
}

func (c *holderConn) handle(f *link.Frame) error {
	switch f.Type {
	case wire.TypeHello:
		c.handshake.Stop()
		c.process.buryCutConnections(c.pid)
		c.replyLimit = min(c.link.PeerQuota().Transaction, c.process.limits.TransactionBytes)
		return nil
	case wire.TypeBarrier:
		c.notify(wire.Header{Type: wire.TypeBarrier, ID: f.ID}, nil)
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	held := c.holds[f.Handle]
	switch f.Type {
	case wire.TypeCancel:
		if call := c.calls[f.ID]; call != nil {
			call.end(context.Canceled)
		}
	case wire.TypeRelease:
		if held != nil {
			delete(c.holds, f.Handle)
			c.unuse(held)
		}
	case wire.TypeClaim, wire.TypeGrant:
		claim, err := wire.ParseClaim(f.Body.Bytes())
		switch {
		case err != nil:
			return err
		case f.Handle == 0:
			return errors.New("the peer used handle 0")
		case f.Type == wire.TypeClaim:
			c.claim(f.Handle, claim)
		case held != nil:
			c.process.exports.grant(held.export, claim.Ticket, c.caller.UID)
		}
	default:
		return fmt.Errorf("a holder sent a frame of type %d", f.Type)
	}
	return nil
}

func (c *holderConn) claim(handle uint32, claim wire.Claim) {
	exports := c.process.exports
	if c.holds[handle] != nil {
		exports.settle(claim, c.caller.UID)
		return
	}
	if len(c.holds) >= c.process.limits.Objects {
		exports.settle(claim, c.caller.UID)
	} else if claimed := exports.claim(claim, c.caller.UID); claimed != nil {
		c.holds[handle] = &hold{export: claimed, handle: handle, uses: 1}
		return
	}
	c.notify(wire.Header{Type: wire.TypeGone, Handle: handle}, nil)
}

// unuse ends one use of a hold, which may be nil. The caller holds c.mu.
func (c *holderConn) unuse(held *hold) {
	if held == nil {
		return
	}
	if held.uses--; held.uses == 0 {
		c.process.exports.drop(held.export)
	}
}

// notify sends a frame that no quota accounts for.
func (c *holderConn) notify(h wire.Header, payload []byte) {
	if c.link.Backlog() <= c.process.limits.BufferBytes {
		c.unreadNotices.Store(0)
	} else if c.unreadNotices.Add(1) > maxUnreadNotices {
		c.link.Abort(errors.New("the peer keeps sending and does not read"))
		return
	}
	c.link.Post(h, payload)
}

// end is the holder's death, as far as this process can tell.
func (c *holderConn) end(cause error) {
	c.handshake.Stop()
	c.close(cause)
	c.mu.Lock()
	for _, call := range c.calls {
		call.end(errCallerDied)
	}
	for _, held := range c.holds {
		c.unuse(held)
	}
	c.holds = nil
	c.mu.Unlock()
	c.process.forgetHolder(c)
	c.dropUser()
	c.finish()
}

func (c *holderConn) dropUser() {
	if c.users.Add(-1) == 0 {
		c.leaveCensus()
	}
}
