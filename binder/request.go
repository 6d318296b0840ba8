package binder

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// longestTimeout keeps sums of times from overflowing.
const longestTimeout = 100 * 365 * 24 * time.Hour

var (
	errUnknownHandle = fmt.Errorf("%w: the caller does not hold the object", ErrFailedTransaction)
	errShuttingDown  = fmt.Errorf("%w: its process is shutting down", ErrDeadObject)
	errOverBudget    = fmt.Errorf("%w: %w", ErrNoMemory, stream.ErrOverBudget)
	errUnreadReplies = fmt.Errorf("%w: the call ran, but its caller has left too many replies unread", ErrNoMemory)
	errGoexit        = Errorf(ErrIllegalState, "the handler ended its goroutine")
)

// A request is a call that has been accepted and is yet to finish. One from a
// peer is a task for the scheduler.
type request struct {
	code     Code
	flags    Flags
	data     *Parcel
	metadata []byte
	cost     int

	// These are nil for a call from this process; held also for a bad handle.
	conn *holderConn
	held *hold

	// A oneway call has these.
	ctx  context.Context
	next *request

	// A synchronous call from a peer has these.
	call     *callContext
	id       uint32
	nested   bool
	refusal  error // why it must not run
	hasSlot  bool  // in the pool of handlers
	hasBegun bool
}

var requests = sync.Pool{New: func() any { return new(request) }}

func newRequest(c *holderConn, h *wire.Header) *request {
	r := requests.Get().(*request)
	r.code, r.flags = Code(h.Code), Flags(h.Flags)&(FlagOneway|FlagClearBuf)
	r.conn, r.cost = c, h.Cost()
	if r.flags&FlagOneway != 0 {
		r.ctx = c.onewayContext
		return r
	}
	r.id, r.nested = h.ID, h.Flags&wire.FlagNested != 0
	r.call = &callContext{conn: c, chain: h.Chain, arrived: monotonic()}
	if h.Timeout > 0 {
		start := r.call.arrived
		if peer := c.stream.Peer(); h.Flags&wire.FlagSinceHello != 0 && sharesClock(peer) {
			start = min(start, time.Duration(peer.Time)-sharedClock().atEpoch)
		}
		r.call.expires = max(start+min(time.Duration(h.Timeout), longestTimeout), 1)
	}
	return r
}

// checkWelcome decides, as a synchronous call arrives, whether it may run.
func (r *request) checkWelcome() {
	p := r.conn.process
	switch {
	case r.held == nil:
		r.refusal = errUnknownHandle
	case r.data.err != nil:
		r.refusal = r.data.err
	case p.hangingUp.Load(), p.refusing.Load() && r.code != codeFlush && !r.awaited():
		r.refusal = errShuttingDown
	}
}

// awaited reports whether the call is nested in one that this process waits for.
func (r *request) awaited() bool { return r.nested && r.conn.process.awaitsChain(r.call.chain) }

// Run serves the request. The caller's next is likely to follow at once, so the
// worker then goes back to that connection, if nothing else needs it.
func (r *request) Run() {
	c := r.conn
	var resumed bool
	if r.call == nil {
		r.held.export.Object.runOneways() // this request is at the head of that queue
		resumed = c.stream.ResumeReading()
	} else if reply, err := r.run(); len(reply.objects) > 0 {
		r.finishCall(reply, err) // handing objects off may take a while
		resumed = c.stream.ResumeReading()
	} else {
		resumed = c.stream.ResumeReading() // before the caller can send again
		r.finishCall(reply, err)
	}
	if resumed {
		c.read()
	}
}

// run waits for a synchronous call's turn, and runs its handler.
func (r *request) run() (*Parcel, error) {
	reply := NewParcel()
	if err := r.awaitTurn(); err != nil {
		return reply, err
	}
	r.hasBegun = true
	returned := false
	defer func() {
		if !returned {
			r.finishCall(reply, errGoexit)
		}
	}()
	err := r.held.export.Object.execute(r.call, r, reply)
	returned = true
	return reply, err
}

func (r *request) awaitTurn() error {
	if r.refusal != nil {
		return r.refusal
	}
	p, s := r.conn.process, r.conn.stream
	for {
		// A peer that does not read its replies gets no more of them.
		if err := s.AwaitBacklog(r.call, p.limits.BufferBytes); err != nil {
			return err
		}
		if err := r.takeSlot(); err != nil {
			return err
		}
		// The calls that had the slots may have filled the backlog.
		if s.Backlog() <= p.limits.BufferBytes {
			return r.call.Err()
		}
		r.freeSlot()
	}
}

func (r *request) takeSlot() error {
	pool := r.conn.process.pool
	if r.code.isMeta() && r.code != CodeDump {
		return nil
	}
	if !pool.tryEnter() {
		if r.awaited() { // the handler that waits for it has a slot to lend
			return nil
		}
		if err := pool.enter(r.call); err != nil {
			return err
		}
	}
	r.hasSlot = true
	return nil
}

func (r *request) freeSlot() {
	if r.hasSlot {
		r.hasSlot = false
		r.conn.process.pool.leave()
	}
}

// finishCall answers a synchronous call, and consumes the request and the reply.
func (r *request) finishCall(reply *Parcel, err error) {
	c := r.conn
	r.call.end(context.Canceled)
	r.data.Release()
	c.refund(r) // first, as the peer may use its quota the moment it has the reply

	h := wire.Header{Type: wire.TypeReply, ID: r.id}
	if c.stream.Peer().Has(wire.FeatureReplyFlags) {
		if !r.hasBegun {
			h.Flags |= wire.FlagNotRun
		}
		if c.process.scheduler.Crowded() {
			h.Flags |= wire.FlagCrowded
		}
	}
	if err == nil {
		err = c.sendReply(h, reply)
	}
	if err != nil {
		c.postFailure(h, err)
	}
	reply.Release()
	r.freeSlot() // last, so that the next call sees this reply in the backlog
	r.recycle()
}

// sendReply returns an error if the caller must be sent that instead.
func (c *holderConn) sendReply(h wire.Header, reply *Parcel) error {
	limits, bare := &c.process.limits, h
	if reply.wipe {
		h.Flags |= wire.FlagClear
	}
	if err := c.process.measure(&h, reply, nil, min(c.stream.Peer().Quota.Transaction, limits.TransactionBytes)); err != nil {
		return err
	}
	if c.stream.Backlog() > limits.BufferBytes+limits.BytesPerUser {
		return errUnreadReplies
	}
	var dropped func(error)
	if len(reply.files) > 0 {
		dropped = func(err error) { c.postFailure(bare, err) }
	}
	if _, err := c.send(&h, reply, nil, dropped); !errors.Is(err, stream.ErrBroken) {
		return err
	}
	return nil
}

// finishOneway consumes a oneway call from a peer.
func (r *request) finishOneway() {
	r.data.Release()
	r.conn.refund(r)
	r.recycle()
}

func (r *request) recycle() {
	r.conn.process.finishCall()
	*r = request{}
	requests.Put(r)
}
