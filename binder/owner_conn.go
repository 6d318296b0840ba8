package binder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

var errDeadAndClosed = fmt.Errorf("%w: %w", ErrDeadObject, ErrClosed)

// An ownerConn is this process's connection to the owner of some objects. It
// sends calls to that process, and reads what comes back.
type ownerConn struct {
	connection // with no stream, if the owner was dead from the start
	address    wire.Address
	proxies    proxyTable
	calls      callTable

	dead     atomic.Bool
	absent   atomic.Bool  // a dial found nobody; a dead connection may only have been dropped
	draining atomic.Bool  // the owner has announced its shutdown
	callers  atomic.Int32 // goroutines in a synchronous call
	// answeredAll, which belongs to the reading role, is the owner's word that it
	// will run no call that it has not answered.
	answeredAll bool
	// checked is when the socket was last seen not to have hung up.
	checked atomic.Int64
	// queuedGrants counts the grants that have had to queue since one did not,
	// and stalled says that waiting for one has timed out since then.
	queuedGrants atomic.Int32
	stalled      atomic.Bool
}

func newOwnerConn(p *Process, address wire.Address, pid int, opened time.Duration) *ownerConn {
	c := &ownerConn{connection: connection{process: p, pid: pid, uid: address.UID, opened: opened}, address: address}
	c.proxies.conn = c
	c.proxies.byToken, c.proxies.byHandle = map[wire.Token]*remoteRef{}, map[uint32]*remoteRef{}
	c.calls.quota, c.calls.calls = wire.LeastQuota, map[uint32]*pendingCall{}
	c.checked.Store(int64(opened))
	return c
}

func (c *ownerConn) alive() bool { return !c.dead.Load() }

func (c *ownerConn) quota() *wire.Quota {
	if peer := c.stream.Peer(); peer != nil {
		return &peer.Quota
	}
	return &wire.LeastQuota
}

// transact sends one call. It leaves data as it found it.
func (c *ownerConn) transact(ctx context.Context, r *remoteRef, code Code, data *Parcel, flags Flags, metadata []byte) (*Parcel, error) {
	h := wire.Header{Type: wire.TypeCall, Flags: wire.Flags(flags & (FlagOneway | FlagClearBuf)), Handle: r.handle, Code: uint32(code)}
	if err := c.prepare(ctx, r, &h, data, metadata); err != nil {
		return nil, notRun(err)
	}
	if flags&FlagOneway != 0 {
		return nil, c.callOneway(ctx, r, &h, data, metadata)
	}
	reply, err := c.call(ctx, &h, data, metadata)
	if err == nil || !r.gone.Load() {
		return reply, err
	}
	// The owner has refused a claim of the object. It may have accepted another,
	// so only its reply shows whether the call ran.
	if errors.Is(err, ErrNotRun) {
		return nil, notRun(ErrDeadObject)
	}
	return nil, ErrDeadObject
}

// prepare completes the header, and waits until the connection can take the call.
func (c *ownerConn) prepare(ctx context.Context, r *remoteRef, h *wire.Header, data *Parcel, metadata []byte) error {
	limits := &c.process.limits
	if err := c.process.measure(h, data, metadata, limits.TransactionBytes); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if !c.alive() || r.dead.Load() {
		return c.awaitDeath(ctx, r)
	}
	if size := int(h.Size); size > c.quota().Transaction {
		if err := c.proxies.await(ctx, r, func() bool { return c.stream.Peer() != nil }); err != nil {
			return err
		}
		if limit := c.quota().Transaction; size > limit {
			return errTooLarge(size, limit)
		}
	}
	return c.stream.AwaitBacklog(ctx, limits.BufferBytes)
}

// awaitDeath waits until a broken stream has been read to its end, so that the
// proxy is known to be dead by the time its caller hears so.
func (c *ownerConn) awaitDeath(ctx context.Context, r *remoteRef) error {
	return c.proxies.await(ctx, r, func() bool { return false })
}

// callOneway returns once the call has left this process.
func (c *ownerConn) callOneway(ctx context.Context, r *remoteRef, h *wire.Header, data *Parcel, metadata []byte) error {
	cost := h.Cost()
	if err := c.proxies.admitOneway(ctx, r, cost); err != nil {
		return notRun(err)
	}
	var (
		dropped func(error)
		unsent  chan error
	)
	if len(data.files) > 0 {
		report := make(chan error, 1)
		unsent, dropped = report, func(err error) {
			c.refundOneway(r, cost)
			report <- err
		}
	}
	mark, err := c.send(h, data, metadata, dropped)
	if errors.Is(err, stream.ErrBroken) {
		return notRun(c.awaitDeath(ctx, r))
	}
	if err != nil {
		c.refundOneway(r, cost)
		return notRun(err)
	}
	err = c.stream.AwaitMark(ctx, mark)
	switch {
	case len(unsent) > 0:
		return notRun(<-unsent)
	case errors.Is(err, stream.ErrBroken):
		return c.awaitDeath(ctx, r)
	}
	return err
}

func (c *ownerConn) refundOneway(r *remoteRef, cost int) {
	c.proxies.credit(0, cost)
	c.proxies.credit(r.handle, cost)
}

// call makes a synchronous call.
func (c *ownerConn) call(ctx context.Context, h *wire.Header, data *Parcel, metadata []byte) (*Parcel, error) {
	call := pendingCalls.Get().(*pendingCall)
	call.cost, call.privileged = h.Cost(), Code(h.Code).isMeta()
	if parent, _ := ctx.Value(chainKey{}).(*callContext); parent != nil {
		call.chain, call.parentArrived, call.privileged = parent.chain, parent.arrived, true
		h.Flags |= wire.FlagNested
	} else {
		call.chain = rand.Uint64()
	}
	if c.draining.Load() && !call.privileged {
		return nil, notRun(errShuttingDown)
	}
	if err := c.calls.admit(ctx, call, isBarePing(h)); err != nil {
		return nil, notRun(err)
	}
	h.ID, h.Chain = call.id, call.chain
	timeout := c.setTimeout(ctx, h)
	var dropped func(error)
	if id := call.id; len(data.files) > 0 {
		dropped = func(err error) { c.failUnsent(id, err) }
	}

	// A lone caller reads its own reply. Several share a worker, since one who
	// kept reading for itself would starve those it had woken.
	reading := c.callers.Add(1) == 1 && c.stream.TryAcquireReader()
	defer c.callers.Add(-1)
	_, err := c.send(h, data, metadata, dropped)
	broken := errors.Is(err, stream.ErrBroken) // the connection's end will answer
	if err != nil && !broken {
		c.failUnsent(call.id, err)
	}
	var answered bool
	if reading {
		c.readReply(ctx, call, timeout)
		answered = call.readByCaller
	} else {
		c.stream.ScheduleReader()
		answered = timeout > reminderDelay && c.calls.awaitBriefly(call)
	}
	var reply *Parcel
	if answered {
		reply, err = call.result()
	} else {
		reply, err = c.awaitReply(ctx, call)
	}
	if broken {
		return nil, notRun(err)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		awaitExpiry(ctx)
	}
	return reply, err
}

// setTimeout tells the owner of the deadline, and returns the time until then.
func (c *ownerConn) setTimeout(ctx context.Context, h *wire.Header) time.Duration {
	deadline, ok := ctx.Deadline()
	if !ok {
		return longestTimeout
	}
	now := time.Now()
	left := min(max(deadline.Sub(now), 1), longestTimeout)
	h.Timeout = int64(left)
	// An owner that has yet to greet may be stopped, which is when this matters.
	// If it turns out to ignore the flag, the timeout is only a little longer.
	if peer := c.stream.Peer(); peer == nil || sharesClock(peer) {
		h.Flags |= wire.FlagSinceHello
		h.Timeout += int64(now.Sub(epoch) - c.opened)
	}
	return left
}

// awaitExpiry lets ctx catch up with an owner that saw the same deadline pass
// first, so that the caller finds ctx.Err set.
func awaitExpiry(ctx context.Context) {
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) < time.Millisecond && ctx.Done() != nil {
		<-ctx.Done()
	}
}

func (c *ownerConn) failUnsent(id uint32, err error) {
	if call := c.calls.take(id); call != nil {
		call.answer(nil, notRun(err))
	}
}

// readReply uses the reading role to wait a short while for call's reply, and
// then gives the role up.
func (c *ownerConn) readReply(ctx context.Context, call *pendingCall, timeout time.Duration) {
	for !call.readByCaller && len(call.done) == 0 && ctx.Err() == nil && c.stream.AwaitInput(timeout) {
		if err := c.readFrames(call); err != nil {
			c.end(err)
			return
		}
	}
	c.stream.ReleaseReader()
	if c.callers.Load() > 1 {
		c.stream.ScheduleReader()
	}
}

// awaitReply waits for the answer, or for ctx to end.
func (c *ownerConn) awaitReply(ctx context.Context, call *pendingCall) (*Parcel, error) {
	for cancelled := ctx.Done(); ; {
		select {
		case answered := <-call.done:
			if answered {
				return call.result()
			}
		case <-cancelled:
			if c.calls.abandon(call) {
				if !errors.Is(ctx.Err(), context.DeadlineExceeded) { // the owner knows the deadline
					c.stream.Post(wire.Header{Type: wire.TypeCancel, ID: call.id}, nil)
				}
				return nil, ctx.Err()
			}
			cancelled = nil // the answer is on its way
		}
	}
}

// read is run by a worker that has the reading role, on behalf of callers who
// are parked, or of nobody.
func (c *ownerConn) read() {
	for {
		if err := c.readFrames(nil); err != nil {
			c.end(err)
			return
		}
		if c.callers.Load() <= 1 && c.calls.empty() { // a lone caller reads for itself
			break
		}
		// Those just woken go first, so that their next calls form a batch.
		runtime.Gosched()
		if c.calls.empty() || !c.stream.AwaitInput(longestTimeout) {
			break
		}
	}
	c.stream.ReleaseReader()
}

// readFrames acts on the frames that have arrived, as far as the reply to own.
func (c *ownerConn) readFrames(own *pendingCall) error {
	var f stream.Frame
	for own == nil || !own.readByCaller {
		ok, err := c.stream.Next(&f)
		if ok {
			err = c.receive(&f, own)
			f.Release()
		}
		if !ok || err != nil {
			return err
		}
	}
	return nil
}

func (c *ownerConn) receive(f *stream.Frame, own *pendingCall) error {
	switch f.Type {
	case wire.TypeReply:
		return c.receiveReply(f, own)
	case wire.TypeHello:
		c.calls.setQuota(*c.quota())
		c.proxies.greeted(c.stream.Peer())
	case wire.TypeCredit:
		c.proxies.credit(f.Handle, int(f.Code))
	case wire.TypeGone:
		c.proxies.objectGone(f.Handle)
	case wire.TypeDrain:
		c.draining.Store(true)
		c.answeredAll = f.Flags&wire.FlagNotRun != 0
		c.proxies.credit(0, 0) // wakes the senders who wait
	case wire.TypeBarrier:
		if c.process.retire(c, f.ID) {
			return io.EOF
		}
	default:
		return fmt.Errorf("an owner sent a frame of type %d", f.Type)
	}
	return nil
}

func (c *ownerConn) receiveReply(f *stream.Frame, own *pendingCall) error {
	call := c.calls.take(f.ID)
	if call == nil {
		return errors.New("the peer answered a call that was not made")
	}
	reply, _ := c.unmarshal(f)
	err := reply.Err()
	if err == nil && f.Flags&wire.FlagFailed != 0 {
		if err = readFailure(reply); f.Flags&wire.FlagNotRun != 0 {
			err = notRun(err)
		}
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

// end is the owner's death, as far as this process can tell. The caller has the
// reading role.
func (c *ownerConn) end(cause error) {
	c.closeStream(cause)
	c.dead.Store(true)
	c.proxies.ownerGone()
	if c.answeredAll {
		c.calls.fail(notRun(c.deathError()))
	} else {
		c.calls.fail(c.deathError())
	}
	c.process.retire(c, 0)
	c.process.ownerCounts.remove(c.pid, c.uid)
	c.markEnded()
}

func (c *ownerConn) deathError() error {
	if c.process.lifetime.Err() != nil {
		return errDeadAndClosed
	}
	return ErrDeadObject
}
