package binder

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

var (
	errUnknownHandle = fmt.Errorf("%w: the caller does not hold the object", ErrFailedTransaction)
	errShuttingDown  = fmt.Errorf("%w: its process is shutting down", ErrDeadObject)
	errGoexit        = Errorf(ErrIllegalState, "the handler ended its goroutine")
)

// A request is a call that has been accepted and is yet to finish.
type request struct {
	code     Code
	flags    Flags
	data     *Parcel
	metadata []byte
	cost     int
	// These are nil for a call from this process; held also for a bad handle.
	conn *holderConn
	held *hold
}

// serveCall handles one call, and reports whether this goroutine has the
// reading role afterwards. After an error it has.
func (c *holderConn) serveCall(f *link.Frame) (bool, error) {
	if isBarePing(&f.Header) {
		c.answerPing(&f.Header)
		return true, nil
	}
	req := request{code: Code(f.Code), flags: Flags(f.Flags) & (FlagOneway | FlagClearBuf), cost: f.Cost(), conn: c}
	var ctx *callContext
	if req.flags&FlagOneway == 0 {
		ctx = &callContext{conn: c, chain: f.Chain}
		if f.Timeout > 0 {
			ctx.deadline = time.Now().Add(time.Duration(f.Timeout))
		}
	}
	err := c.link.Charge(req.cost)
	if err == nil {
		err = c.accept(&req, f.ID, f.Handle, ctx)
	}
	if err != nil {
		c.link.Refund(req.cost)
		return true, err
	}
	c.process.accepted.Add(1)
	c.users.Add(1)
	req.data, req.metadata = c.process.unmarshal(f)
	if ctx == nil {
		return c.serveOneway(&req), nil
	}
	c.link.Leave(false)
	return c.serveSync(ctx, &req, f.ID, f.Flags&wire.FlagNested != 0), nil
}

func (c *holderConn) finishCall(req *request) {
	c.link.Refund(req.cost)
	c.dropUser()
	c.process.finishCall()
}

func (c *holderConn) answerPing(h *wire.Header) {
	c.mu.Lock()
	held := c.holds[h.Handle]
	c.mu.Unlock()
	answer := wire.Header{Type: wire.TypeReply, ID: h.ID}
	if held != nil {
		c.notify(answer, nil)
		return
	}
	reply := failureParcel(&answer, errUnknownHandle)
	defer reply.Release()
	c.notify(answer, reply.data)
}

// accept charges a request to the peer's quota. The peer may start any one call
// while it has room, so the totals can pass the window by the largest cost.
func (c *holderConn) accept(req *request, id, handle uint32, ctx *callContext) error {
	limits := &c.process.limits
	largest := wire.Header{Size: uint32(limits.TransactionBytes), Objects: wire.MaxObjects, Files: wire.MaxFiles}
	largest.Objects = uint16(min(int(largest.Objects), limits.TransactionBytes/wire.ReferenceSize))
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case ctx == nil && c.onewayCost+req.cost > limits.BufferBytes+largest.Cost():
		return errors.New("the peer sent more oneway calls than it had credit for")
	case ctx == nil:
		c.onewayCost += req.cost
	case len(c.calls) >= limits.Calls+wire.NestedReserve || c.callCost+req.cost > 2*limits.BufferBytes+largest.Cost():
		return errors.New("the peer has more calls in progress than it is allowed")
	case c.calls[id] != nil:
		return errors.New("the peer reused the ID of a call in progress")
	default:
		c.calls[id] = ctx
		c.callCost += req.cost
	}
	if req.held = c.holds[handle]; req.held != nil {
		req.held.uses++
	}
	return nil
}

// serveSync runs a synchronous call and replies. It reports whether it got the
// reading role back.
func (c *holderConn) serveSync(ctx *callContext, req *request, id uint32, nested bool) (reading bool) {
	reply, err, returned := NewParcel(), errGoexit, false
	reply.wipe = req.flags&FlagClearBuf != 0
	defer func() {
		ctx.end(context.Canceled)
		req.data.Release()
		// Before the reply, or the caller's next request would find no reader
		// and have to wake one. But not if granting objects may take a while.
		reading = returned && len(reply.objects) == 0 && c.link.TryRead()
		c.reply(req, id, reply, err)
		c.finishCall(req)
		reading = reading || returned && c.link.TryRead()
	}()
	err, returned = c.runSync(ctx, req, reply, nested), true
	return reading
}

func (c *holderConn) runSync(ctx *callContext, req *request, reply *Parcel, nested bool) error {
	p := c.process
	switch {
	case req.held == nil:
		return errUnknownHandle
	case p.draining.Load() && (!nested || !p.awaitsChain(ctx.chain)):
		return errShuttingDown
	}
	// A peer that does not read its replies gets no more of them.
	if err := c.link.AwaitBacklog(ctx, p.limits.BufferBytes); err != nil {
		return err
	}
	if !req.code.isMeta() || req.code == CodeDump {
		switch {
		case p.pool.tryEnter():
			defer p.pool.leave()
		case nested && p.awaitsChain(ctx.chain):
		default:
			if err := p.pool.enter(ctx); err != nil {
				return err
			}
			defer p.pool.leave()
		}
	}
	return req.held.export.Object.execute(ctx, req, reply)
}

// reply consumes the parcel. The quota is returned first, as the peer may use
// it again the moment it has the reply.
func (c *holderConn) reply(req *request, id uint32, reply *Parcel, err error) {
	defer reply.Release()
	c.mu.Lock()
	delete(c.calls, id)
	c.callCost -= req.cost
	c.unuse(req.held)
	c.mu.Unlock()

	h := wire.Header{Type: wire.TypeReply, ID: id}
	if reply.wipe {
		h.Flags = wire.FlagClear
	}
	if err == nil {
		err = c.process.measure(&h, reply, nil, c.replyLimit)
	}
	if err == nil {
		if _, err = c.send(&h, reply, nil); err == nil || errors.Is(err, link.ErrBroken) {
			return
		}
		err = errUnsent(err)
	}
	h = wire.Header{Type: wire.TypeReply, ID: id}
	failure := failureParcel(&h, err)
	defer failure.Release()
	c.link.Post(h, failure.data)
}

func failureParcel(h *wire.Header, err error) *Parcel {
	h.Flags |= wire.FlagFailed
	p := NewParcel()
	failureOf(err).write(p)
	return p
}

// serveOneway queues a oneway call, and runs the queue if nobody else is. It
// reports whether this goroutine has the reading role afterwards.
func (c *holderConn) serveOneway(req *request) bool {
	if req.held == nil || c.process.draining.Load() {
		c.finishOneway(req)
		return true
	}
	local := req.held.export.Object
	if !local.oneways.push(queuedCall{ctx: c.onewayContext, request: *req}) {
		return true
	}
	c.link.Leave(false)
	local.runOneways()
	return c.link.TryRead()
}

// finishOneway frees a oneway call. Credit goes back a quarter of a window at a
// time: a sender who waits has a whole window out, so it always gets some.
func (c *holderConn) finishOneway(req *request) {
	req.data.Release()
	defer c.finishCall(req)
	limits := &c.process.limits
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.handled += req.cost; c.handled >= limits.BufferBytes/4 {
		c.notify(wire.Header{Type: wire.TypeCredit, Code: uint32(c.handled)}, nil)
		c.onewayCost, c.handled = c.onewayCost-c.handled, 0
	}
	if held := req.held; held != nil {
		if held.handled += req.cost; held.handled >= limits.OnewayQueueBytes/4 {
			c.notify(wire.Header{Type: wire.TypeCredit, Handle: held.handle, Code: uint32(held.handled)}, nil)
			held.handled = 0
		}
		c.unuse(held)
	}
}
