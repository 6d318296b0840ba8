package binder

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// A pendingCall is a synchronous call that the owner has not answered.
type pendingCall struct {
	chain uint64
	cost  int
	// abandoned, guarded by the connection's lock, says that the caller has left.
	abandoned bool
	// readByCaller is set, instead of signalling done, by a caller who has read
	// its own reply.
	readByCaller bool

	reply *Parcel
	err   error
	done  chan struct{}
}

var pendingCalls = sync.Pool{New: func() any { return &pendingCall{done: make(chan struct{}, 1)} }}

func (call *pendingCall) answer(reply *Parcel, err error) {
	call.reply, call.err = reply, err
	call.done <- struct{}{}
}

func (call *pendingCall) result() (*Parcel, error) {
	reply, err := call.reply, call.err
	*call = pendingCall{done: call.done}
	pendingCalls.Put(call)
	return reply, err
}

// transact sends one call. It leaves data as it found it.
func (c *ownerConn) transact(ctx context.Context, r *remoteRef, code Code, data *Parcel, flags Flags, metadata []byte) (*Parcel, error) {
	h := wire.Header{Type: wire.TypeCall, Flags: wire.Flags(flags & (FlagOneway | FlagClearBuf)), Handle: r.handle, Code: uint32(code)}
	if err := c.process.measure(&h, data, metadata, c.process.limits.TransactionBytes); err != nil {
		return nil, err
	}
	if flags&FlagOneway != 0 {
		return nil, c.callOneway(ctx, r, &h, data, metadata)
	}
	if parent, _ := ctx.Value(chainKey{}).(*callContext); parent != nil {
		h.Chain, h.Flags = parent.chain, h.Flags|wire.FlagNested
	} else {
		h.Chain = rand.Uint64()
	}
	call := pendingCalls.Get().(*pendingCall)
	if err := c.admit(ctx, r, &h, call); err != nil {
		pendingCalls.Put(call)
		return nil, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		h.Timeout = max(int64(time.Until(deadline)), 1)
	}

	// A lone caller reads its own reply. Several share a reader, since one who
	// kept reading for itself would starve those it had woken.
	reading := c.callers.Add(1) == 1 && c.link.TryRead()
	defer c.callers.Add(-1)
	if _, err := c.send(&h, data, metadata); err != nil && !errors.Is(err, link.ErrBroken) {
		if reading {
			c.link.Leave(false)
		}
		c.takeCall(h.ID)
		return nil, errUnsent(err)
	}
	if !reading {
		c.link.Summon()
	} else if c.readReply(ctx, call) {
		return call.result()
	}
	return c.await(ctx, h.ID, call)
}

func errUnsent(cause error) error { return fmt.Errorf("%w: %w", ErrFailedTransaction, cause) }

// readReply uses the reading role to wait a short while for call's reply, and
// reports whether it came.
func (c *ownerConn) readReply(ctx context.Context, call *pendingCall) bool {
	for !call.readByCaller && len(call.done) == 0 && ctx.Err() == nil && c.link.Linger(replyPatience) {
		if !c.dispatch(call) {
			return false
		}
	}
	c.link.Leave(c.callers.Load() > 1)
	return call.readByCaller
}

func (c *ownerConn) await(ctx context.Context, id uint32, call *pendingCall) (*Parcel, error) {
	cancelled := ctx.Done()
	if cancelled == nil {
		<-call.done
		return call.result()
	}
	select {
	case <-call.done:
	case <-cancelled:
		if c.abandon(id, call, errors.Is(ctx.Err(), context.DeadlineExceeded)) {
			return nil, ctx.Err()
		}
		<-call.done
	}
	return call.result()
}

// abandon reports false if the answer is already on its way. The call keeps its
// share of the quota until the owner replies.
func (c *ownerConn) abandon(id uint32, call *pendingCall, timedOut bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.calls[id] != call {
		return false
	}
	call.abandoned = true
	if !timedOut { // the owner knows the deadline
		c.link.Post(wire.Header{Type: wire.TypeCancel, ID: id}, nil)
	}
	return true
}

func (c *ownerConn) takeCall(id uint32) *pendingCall {
	c.mu.Lock()
	defer c.mu.Unlock()
	call := c.calls[id]
	if call != nil {
		delete(c.calls, id)
		c.callCost -= call.cost
		c.announceRoom()
	}
	return call
}

// deliver gives a reply to its caller.
func (c *ownerConn) deliver(f *link.Frame, own *pendingCall) error {
	call := c.takeCall(f.ID)
	if call == nil {
		return errors.New("the peer answered a call that was not made")
	}
	reply, _ := c.process.unmarshal(f)
	err := reply.Err()
	if err == nil && f.Flags&wire.FlagFailed != 0 {
		err = readFailure(reply)
	}
	if err != nil || call.abandoned {
		reply.Release()
		reply = nil
	}
	if call == own {
		call.reply, call.err, call.readByCaller = reply, err, true
	} else {
		call.answer(reply, err)
	}
	return nil
}

// callOneway returns once the call has left this process.
func (c *ownerConn) callOneway(ctx context.Context, r *remoteRef, h *wire.Header, data *Parcel, metadata []byte) error {
	if err := c.admit(ctx, r, h, nil); err != nil {
		return err
	}
	mark, err := c.send(h, data, metadata)
	if err != nil && !errors.Is(err, link.ErrBroken) {
		c.refundOneway(r, h.Cost())
		return errUnsent(err)
	}
	if err == nil {
		err = c.link.AwaitMark(ctx, mark)
	}
	if err != nil && errors.Is(err, link.ErrBroken) {
		return c.awaitDeath(ctx, r)
	}
	return err
}
