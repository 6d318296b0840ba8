package binder

import (
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// replyPatience is how long a thread waits for a reply before its goroutine
// parks. Meanwhile it cannot see a cancellation.
const replyPatience = time.Millisecond

// An ownerConn is this process's connection to the owner of some objects.
type ownerConn struct {
	connection // with no link, if the owner was dead from the start
	address    wire.Address
	dead       atomic.Bool // written under mu
	stalled    atomic.Bool // the owner has not been reading grants
	// callers counts the goroutines in a synchronous call.
	callers atomic.Int32

	mu      sync.Mutex
	retired bool // no longer in the process's table

	byToken    map[wire.Token]*remoteRef
	byHandle   map[uint32]*remoteRef
	lastHandle uint32
	links      int
	barrier    uint32 // the ID of the latest one sent

	greeted    bool
	quota      wire.Quota
	calls      map[uint32]*pendingCall
	lastCall   uint32
	callCost   int
	onewayCost int
	// room is closed when something that senders wait for has changed.
	room chan struct{}
}

func newOwnerConn(p *Process, address wire.Address, pid int) *ownerConn {
	return &ownerConn{
		connection: connection{process: p, pid: pid, uid: address.UID},
		address:    address,
		byToken:    map[wire.Token]*remoteRef{},
		byHandle:   map[uint32]*remoteRef{},
		calls:      map[uint32]*pendingCall{},
		quota:      wire.LeastQuota,
	}
}

func (c *ownerConn) alive() bool { return !c.dead.Load() }

// adopt returns the pinned proxy for a claim, or nil if the connection has
// just been retired.
func (c *ownerConn) adopt(claim wire.Claim) *Proxy {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.retired {
		return nil
	}
	var proxy *Proxy
	if r := c.byToken[claim.Token]; r != nil {
		proxy = r.proxy.Value()
	}
	if proxy == nil || !proxy.pin() {
		proxy = c.newProxy(claim.Token)
	} else if claim.Ticket == 0 {
		return proxy
	}
	// Sent under the lock, so that no call on the proxy can overtake it.
	if c.alive() {
		c.link.Post(wire.Header{Type: wire.TypeClaim, Handle: proxy.ref.handle}, claim.Append(nil))
	}
	return proxy
}

func (c *ownerConn) newProxy(token wire.Token) *Proxy {
	for c.lastHandle++; c.lastHandle == 0 || c.byHandle[c.lastHandle] != nil; {
		c.lastHandle++
	}
	r := &remoteRef{conn: c, token: token, handle: c.lastHandle}
	r.uses.Store(onePin)
	proxy := &Proxy{ref: r}
	r.proxy = weak.Make(proxy)
	r.cleanup = runtime.AddCleanup(proxy, func(r *remoteRef) { r.conn.release(r) }, r)
	c.byToken[token], c.byHandle[r.handle] = r, r
	return proxy
}

// release tells the owner that a proxy has gone. After the last one the
// connection closes, but only when a barrier shows that the owner has read it
// all. Otherwise a later connection's calls could overtake this one's.
func (c *ownerConn) release(r *remoteRef) {
	c.mu.Lock()
	delete(c.byHandle, r.handle)
	if c.byToken[r.token] == r {
		delete(c.byToken, r.token)
	}
	alive := c.alive()
	if alive {
		c.link.Post(wire.Header{Type: wire.TypeRelease, Handle: r.handle}, nil)
		if len(c.byHandle) == 0 {
			c.barrier++
			c.link.Post(wire.Header{Type: wire.TypeBarrier, ID: c.barrier}, nil)
		}
	}
	c.mu.Unlock()
	if !alive {
		c.process.retire(c, c.hasNoProxies)
	}
}

func (c *ownerConn) hasNoProxies() bool { return len(c.byHandle) == 0 }

// receive reads on behalf of callers who are parked, or of nobody.
func (c *ownerConn) receive() {
	for c.dispatch(nil) {
		if c.callers.Load() == 0 {
			c.link.Leave(false)
			return
		}
		// Those just woken go first, so that their next calls form a batch.
		runtime.Gosched()
		if !c.awaitsReplies() || !c.link.Linger(replyPatience) {
			c.link.Leave(false)
			return
		}
	}
}

func (c *ownerConn) awaitsReplies() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.calls) > 0
}

// dispatch acts on the frames that have arrived, as far as the reply to own.
// It reports false if the connection has ended, taking the reading role with it.
func (c *ownerConn) dispatch(own *pendingCall) bool {
	var f link.Frame
	for own == nil || !own.readByCaller {
		ok, err := c.link.Next(&f)
		if ok {
			err = c.handle(&f, own)
			f.Release()
		}
		if err != nil {
			c.end(err)
			return false
		}
		if !ok {
			break
		}
	}
	return true
}

func (c *ownerConn) handle(f *link.Frame, own *pendingCall) error {
	switch f.Type {
	case wire.TypeReply:
		return c.deliver(f, own)
	case wire.TypeBarrier:
		if c.process.retire(c, func() bool { return c.hasNoProxies() && f.ID == c.barrier }) {
			return io.EOF
		}
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.announceRoom()
	r := c.byHandle[f.Handle]
	switch f.Type {
	case wire.TypeHello:
		c.greeted, c.quota = true, c.link.PeerQuota()
	case wire.TypeCredit:
		if f.Handle == 0 {
			c.onewayCost -= int(f.Code)
		} else if r != nil {
			r.onewayCost -= int(f.Code)
		}
	case wire.TypeGone:
		if r != nil {
			c.mourn(r)
		}
	default:
		return fmt.Errorf("an owner sent a frame of type %d", f.Type)
	}
	return nil
}

func (c *ownerConn) announceRoom() {
	if c.room != nil {
		close(c.room)
		c.room = nil
	}
}

// end is the owner's death, as far as this process can tell.
func (c *ownerConn) end(cause error) {
	c.close(cause)
	c.mu.Lock()
	c.dead.Store(true)
	for _, r := range c.byHandle {
		c.mourn(r)
	}
	for _, call := range c.calls {
		call.answer(nil, c.deathError())
	}
	c.calls = nil
	c.announceRoom()
	c.mu.Unlock()
	c.process.retire(c, c.hasNoProxies)
	c.leaveCensus()
	c.finish()
}

var errDeadAndClosed = fmt.Errorf("%w: %w", ErrDeadObject, ErrClosed)

func (c *ownerConn) deathError() error {
	if c.process.lifetime.Err() != nil {
		return errDeadAndClosed
	}
	return ErrDeadObject
}
