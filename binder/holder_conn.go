package binder

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	// framesPerTurn is how much a connection may read before the others get a turn.
	framesPerTurn = 256
	// maxUnreadNotices bounds the small frames that a peer can provoke while
	// it reads nothing.
	maxUnreadNotices = 1 << 16
	// departedCost is charged for a connection that has ended while its calls
	// remain. It takes the allowance away, and pays for the connection's memory.
	departedCost = stream.Allowance + 16<<10
)

var errCallerDied = fmt.Errorf("%w: the caller has gone", ErrDeadObject)

// A holderConn is a connection from a process that holds our objects. It reads
// that process's frames, and queues its calls as requests.
type holderConn struct {
	connection
	caller    Caller
	handshake *time.Timer
	// onewayContext has the caller's identity, but outlives the caller.
	onewayContext context.Context
	unreadNotices atomic.Int32

	mu         sync.Mutex
	holds      map[uint32]*hold // nil once the connection has ended
	calls      map[uint32]*callContext
	callCost   int
	unfinished int // calls of both kinds
	onewayCost int // received and not yet credited
	finished   int // the part of that which is ready to be credited
}

// A hold is a peer's handle on one object.
type hold struct {
	export *export
	handle uint32
	// uses counts the peer's own hold and its unfinished calls, so the object
	// is not released before they have run.
	uses     int
	finished int // the cost of oneway calls that is ready to be credited
}

func newHolderConn(p *Process, caller Caller) *holderConn {
	c := &holderConn{
		connection: connection{process: p, pid: caller.PID, uid: caller.UID, opened: monotonic()},
		caller:     caller,
		holds:      map[uint32]*hold{},
		calls:      map[uint32]*callContext{},
	}
	c.onewayContext = context.WithValue(p.lifetime, callerKey{}, c)
	return c
}

// start takes over the connection's socket.
func (c *holderConn) start(fd int) {
	p := c.process
	// Should the folder be wiped, this caller is still held to the policy.
	_, _ = p.permissions.Load(p.folder)
	c.handshake = time.AfterFunc(p.limits.Handshake, func() {
		<-c.stream.CatchUp() // the silence may be a pause of our own
		if c.stream.Peer() == nil {
			c.stream.Abort(errors.New("the peer did not introduce itself in time"))
		}
	})
	if err := c.stream.Attach(fd, p.hello(c.opened).Frame()); err != nil {
		c.end(err)
	}
}

// read is run by a worker that has the reading role. It gives the role up and
// returns once there are calls for the worker to run, or nothing more comes.
func (c *holderConn) read() {
	for {
		busy, err := c.readFrames()
		if err != nil {
			c.end(err)
			return
		}
		if busy {
			c.stream.YieldReader()
			return
		}
		if !c.stream.AwaitInput(longestTimeout) {
			c.stream.ReleaseReader()
			return
		}
	}
}

// readFrames acts on what has arrived, before any of its calls runs. So a call
// that was cancelled while it lay unread never starts. It reports whether the
// worker has other things to do now.
func (c *holderConn) readFrames() (busy bool, err error) {
	var f stream.Frame
	for range framesPerTurn {
		ok, err := c.stream.Next(&f)
		if !ok {
			return busy, err
		}
		if f.Type == wire.TypeCall {
			var queued bool
			queued, err = c.receiveCall(&f)
			busy = busy || queued
		} else {
			err = c.receiveNotice(&f)
		}
		f.Release()
		if err != nil {
			return busy, err
		}
	}
	return true, nil
}

func (c *holderConn) receiveNotice(f *stream.Frame) error {
	switch f.Type {
	case wire.TypeHello:
		c.handshake.Stop()
		c.announceDrain(0)
	case wire.TypeBarrier:
		c.notify(wire.Header{Type: wire.TypeBarrier, ID: f.ID}, nil)
	case wire.TypeCancel:
		c.cancel(f.ID)
	case wire.TypeRelease:
		c.release(f.Handle)
	case wire.TypeClaim, wire.TypeGrant:
		claim, err := wire.ParseClaim(f.Body.Bytes())
		switch {
		case err != nil:
			return err
		case f.Handle == 0:
			return errors.New("the peer used handle 0")
		case f.Type == wire.TypeClaim:
			c.claim(f.Handle, claim)
		default:
			c.grant(f.Handle, claim.Ticket)
			c.process.acceptor.checkSoon()
		}
	default:
		return fmt.Errorf("a holder sent a frame of type %d", f.Type)
	}
	return nil
}

// announceDrain tells the holder of a shutdown, if there is one.
func (c *holderConn) announceDrain(flags wire.Flags) {
	if c.process.serving.Err() != nil && c.stream.Peer().Has(wire.FeatureDrain) {
		c.notify(wire.Header{Type: wire.TypeDrain, Flags: flags}, nil)
	}
}

func (c *holderConn) cancel(id uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if call := c.calls[id]; call != nil {
		call.end(context.Canceled)
	}
}

func (c *holderConn) claim(handle uint32, claim wire.Claim) {
	c.mu.Lock()
	defer c.mu.Unlock()
	exports := c.process.exports
	if c.holds[handle] != nil {
		exports.settle(claim, c.uid)
		return
	}
	if len(c.holds) >= c.process.limits.Objects {
		exports.settle(claim, c.uid)
	} else if claimed := exports.claim(claim, c.uid); claimed != nil {
		c.holds[handle] = &hold{export: claimed, handle: handle, uses: 1}
		return
	}
	c.notify(wire.Header{Type: wire.TypeGone, Handle: handle}, nil)
}

func (c *holderConn) grant(handle uint32, ticket wire.Ticket) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if held := c.holds[handle]; held != nil {
		c.process.exports.grant(held.export, ticket, c.uid)
	}
}

func (c *holderConn) release(handle uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if held := c.holds[handle]; held != nil {
		delete(c.holds, handle)
		c.unuse(held)
	}
}

// unuse ends one use of a hold. The caller holds c.mu.
func (c *holderConn) unuse(held *hold) {
	if held.uses--; held.uses > 0 {
		return
	}
	c.process.exports.drop(held.export)
	if held.finished > 0 && c.stream.Peer().Has(wire.FeatureFinalCredit) {
		c.credit(held.handle, &held.finished)
	}
}

// receiveCall makes a request of a frame, and reports whether it queued a task.
func (c *holderConn) receiveCall(f *stream.Frame) (queued bool, err error) {
	if isBarePing(&f.Header) {
		c.answerPing(&f.Header)
		return false, nil
	}
	p, req := c.process, newRequest(c, &f.Header)
	if err := c.account.Charge(req.cost); err != nil && req.call == nil {
		c.account.Refund(req.cost)
		return false, err // a oneway call has nobody to tell
	} else if err != nil {
		req.refusal = errOverBudget
	}
	if err := c.accept(req, f.Handle); err != nil {
		c.account.Refund(req.cost)
		return false, err
	}
	req.data, req.metadata = c.unmarshal(f)
	switch {
	case req.call != nil:
		req.checkWelcome()
	case req.held == nil:
		req.finishOneway()
		return false, nil
	case !req.held.export.Object.oneways.push(req):
		return false, nil // whoever runs that queue will get to it
	}
	p.scheduler.Queue(req)
	return true, nil
}

// isBarePing picks out the calls that are answered as they are read, and so are
// outside the quota.
func isBarePing(h *wire.Header) bool {
	return Code(h.Code) == CodePing && h.Flags&wire.FlagOneway == 0 && h.Size == 0 && h.Files == 0
}

func (c *holderConn) answerPing(h *wire.Header) {
	c.mu.Lock()
	held := c.holds[h.Handle]
	c.mu.Unlock()
	if held == nil {
		c.postFailure(wire.Header{Type: wire.TypeReply, ID: h.ID}, errUnknownHandle)
	} else {
		c.notify(wire.Header{Type: wire.TypeReply, ID: h.ID}, nil)
	}
}

// accept charges a request to the peer's quota. The peer may start any one call
// while it has room, so the totals can pass the window by the largest cost.
func (c *holderConn) accept(req *request, handle uint32) error {
	limits := &c.process.limits
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case req.call == nil && c.onewayCost+req.cost > limits.BufferBytes+limits.largestCost():
		return errors.New("the peer sent more oneway calls than it had credit for")
	case req.call == nil:
		c.onewayCost += req.cost
	case len(c.calls) >= limits.Calls+wire.NestedReserve || c.callCost+req.cost > 2*limits.BufferBytes+limits.largestCost():
		return errors.New("the peer has more calls in progress than it is allowed")
	case c.calls[req.id] != nil:
		return errors.New("the peer reused the ID of a call in progress")
	default:
		c.calls[req.id] = req.call
		c.callCost += req.cost
	}
	if req.held = c.holds[handle]; req.held != nil {
		req.held.uses++
	}
	c.unfinished++
	c.process.accepted.Add(1)
	return nil
}

// refund undoes accept, apart from the process's count. Credit for oneway calls
// goes back a quarter of a window at a time: a sender who waits has a whole
// window out, so it always gets some.
func (c *holderConn) refund(req *request) {
	p, held := c.process, req.held
	c.account.Refund(req.cost)
	c.mu.Lock()
	defer c.mu.Unlock()
	if req.call != nil {
		delete(c.calls, req.id)
		c.callCost -= req.cost
	} else if !p.refusing.Load() { // or a sender who ignores the drain could prolong it for ever
		if c.finished += req.cost; c.finished >= p.limits.BufferBytes/4 {
			c.onewayCost -= c.finished
			c.credit(0, &c.finished)
		}
		if held != nil {
			if held.finished += req.cost; held.finished >= p.limits.OnewayQueueBytes/4 {
				c.credit(held.handle, &held.finished)
			}
		}
	}
	if held != nil {
		c.unuse(held)
	}
	if c.unfinished--; c.unfinished == 0 && c.holds == nil {
		c.account.Refund(departedCost)
		p.holderCounts.forgetIfIdle(c.uid)
	}
}

func (c *holderConn) credit(handle uint32, amount *int) {
	c.notify(wire.Header{Type: wire.TypeCredit, Handle: handle, Code: uint32(*amount)}, nil)
	*amount = 0
}

// notify sends a frame that no quota accounts for.
func (c *holderConn) notify(h wire.Header, payload []byte) {
	if c.process.closed.Load() {
		return
	}
	if c.stream.Backlog() <= c.process.limits.BufferBytes {
		c.unreadNotices.Store(0)
	} else if int(c.unreadNotices.Add(1)) > maxUnreadNotices+c.process.limits.Calls {
		c.stream.Abort(errors.New("the peer keeps sending and does not read"))
		return
	}
	c.stream.Post(h, payload)
}

func (c *holderConn) postFailure(h wire.Header, err error) {
	h.Flags |= wire.FlagFailed
	failure := NewParcel()
	defer failure.Release()
	failureOf(err).write(failure)
	c.notify(h, failure.data)
}

// end is the holder's death, as far as this process can tell. The caller has
// the reading role.
func (c *holderConn) end(cause error) {
	c.handshake.Stop()
	c.closeStream(cause)
	c.mu.Lock()
	for _, call := range c.calls {
		call.end(errCallerDied)
	}
	for _, held := range c.holds {
		c.unuse(held)
	}
	c.holds = nil
	if c.unfinished > 0 {
		_ = c.account.Charge(departedCost) // accepted calls run, whatever the budget says
	}
	c.mu.Unlock()
	c.process.removeHolder(c)
	c.markEnded()
}
