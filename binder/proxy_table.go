package binder

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"weak"

	"github.com/gobinder/gobinder/binder/internal/wire"
	"github.com/gobinder/gobinder/internal/wait"
)

// A proxyTable has the proxies of one connection, with their death links and
// their shares of the owner's quota for oneway calls. It posts claims and
// releases under its lock, so that they leave in the order of the changes.
//
// A released proxy stays in the table until the owner has credited its oneway
// calls, and a new proxy for the object takes them over. Otherwise releasing an
// object and looking it up again would give a fresh quota.
type proxyTable struct {
	conn *ownerConn

	mu         sync.Mutex
	byToken    map[wire.Token]*remoteRef
	byHandle   map[uint32]*remoteRef
	lastHandle uint32
	proxies    int // those not released
	links      int
	barrier    uint32 // the ID of the latest one sent
	retired    bool   // the process has forgotten the connection
	onewayCost int
	changed    wait.Signal // something that senders wait for
}

// adopt returns the pinned proxy for a claim, or nil if the connection has
// just been retired.
func (t *proxyTable) adopt(claim wire.Claim) *Proxy {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.retired {
		return nil
	}
	var proxy *Proxy
	if r := t.byToken[claim.Token]; r != nil {
		proxy = r.proxy.Value()
	}
	if proxy == nil || !proxy.pin() {
		proxy = t.newProxy(claim.Token)
	} else if claim.Ticket == 0 {
		return proxy
	}
	t.post(wire.Header{Type: wire.TypeClaim, Handle: proxy.ref.handle}, claim.Append(nil))
	return proxy
}

func (t *proxyTable) post(h wire.Header, payload []byte) {
	if t.conn.alive() {
		t.conn.stream.Post(h, payload)
	}
}

func (t *proxyTable) newProxy(token wire.Token) *Proxy {
	r := &remoteRef{conn: t.conn, token: token}
	if old := t.byToken[token]; old != nil && !old.dead.Load() {
		r.handle, r.onewayCost = old.handle, old.onewayCost
		if !old.released { // its release is on the way, and will find itself replaced
			t.proxies--
		}
	} else {
		for t.lastHandle++; t.lastHandle == 0 || t.byHandle[t.lastHandle] != nil; {
			t.lastHandle++
		}
		r.handle = t.lastHandle
	}
	r.uses.Store(onePin)
	proxy := &Proxy{ref: r}
	r.proxy = weak.Make(proxy)
	r.cleanup = runtime.AddCleanup(proxy, (*remoteRef).release, r)
	t.byToken[token], t.byHandle[r.handle] = r, r
	t.proxies++
	return proxy
}

// release tells the owner that a proxy has gone.
func (t *proxyTable) release(r *remoteRef) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byHandle[r.handle] != r {
		return
	}
	r.released = true
	t.proxies--
	t.post(wire.Header{Type: wire.TypeRelease, Handle: r.handle}, nil)
	t.removeIfSettled(r)
}

// removeIfSettled forgets a released proxy for which no credit is to come. After
// the last one the connection closes, but only when a barrier shows that the
// owner has read it all. Otherwise a later connection's calls could overtake.
func (t *proxyTable) removeIfSettled(r *remoteRef) {
	if !r.released || t.expectsCredit(r) {
		return
	}
	delete(t.byHandle, r.handle)
	if t.byToken[r.token] == r {
		delete(t.byToken, r.token)
	}
	if len(t.byHandle) == 0 {
		t.barrier++
		t.post(wire.Header{Type: wire.TypeBarrier, ID: t.barrier}, nil)
	}
}

func (t *proxyTable) expectsCredit(r *remoteRef) bool {
	if r.onewayCost <= 0 || r.dead.Load() || !t.conn.alive() {
		return false
	}
	peer := t.conn.stream.Peer()
	return peer == nil || peer.Has(wire.FeatureFinalCredit)
}

// retire reports whether the connection is unused, and if so refuses new proxies.
// For a live connection, the caller has the echo of the given barrier.
func (t *proxyTable) retire(barrier uint32) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.byHandle) == 0 && (barrier == t.barrier || !t.conn.alive()) {
		t.retired = true
	}
	return t.retired
}

// greeted acts on the owner's hello.
func (t *proxyTable) greeted(peer *wire.Hello) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.changed.Raise()
	if peer.Has(wire.FeatureFinalCredit) {
		return
	}
	for _, r := range t.byHandle {
		r.onewayCost = 0 // it may include a released proxy's, which this owner never credits
		t.removeIfSettled(r)
	}
}

// await calls ready under the lock, and again after each change, until it
// reports true, the object is dead, or ctx ends.
func (t *proxyTable) await(ctx context.Context, r *remoteRef, ready func() bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	var dead bool
	err := t.changed.Until(ctx, &t.mu, func() bool {
		dead = !t.conn.alive() || r.dead.Load()
		return dead || ready()
	})
	if dead {
		t.markDead(r)
		return t.conn.deathError()
	}
	return err
}

// admitOneway waits until the owner has room for a oneway call, and takes it.
func (t *proxyTable) admitOneway(ctx context.Context, r *remoteRef, cost int) error {
	var refusal error
	err := t.await(ctx, r, func() bool {
		if t.conn.draining.Load() {
			refusal = errShuttingDown
			return true
		}
		if quota := t.conn.quota(); t.onewayCost >= quota.Window || r.onewayCost >= quota.ObjectWindow {
			return false
		}
		t.onewayCost += cost
		r.onewayCost += cost
		return true
	})
	return cmp.Or(err, refusal)
}

// credit returns quota to the connection, if handle is 0, or else to that object.
func (t *proxyTable) credit(handle uint32, amount int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.changed.Raise()
	if handle == 0 {
		t.onewayCost -= amount
	} else if r := t.byHandle[handle]; r != nil {
		r.onewayCost -= amount
		t.removeIfSettled(r)
	}
}

func (t *proxyTable) link(l *Link) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := l.proxy.ref
	if r.dead.Load() {
		return ErrDeadObject
	}
	if !l.proxy.pin() {
		return errReleased
	}
	r.links = append(r.links, l)
	t.links++
	if !t.conn.alive() { // the object was dead when its reference arrived
		t.markDead(r)
	}
	return nil
}

func (t *proxyTable) unlink(l *Link) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := l.proxy.ref
	switch {
	case l.unlinked:
		return ErrNameNotFound
	case r.dead.Load():
		return ErrDeadObject
	}
	l.unlinked = true
	i := slices.Index(r.links, l)
	r.links = slices.Delete(r.links, i, i+1)
	t.links--
	return nil
}

// objectGone acts on the owner's word that it does not know a handle's object.
func (t *proxyTable) objectGone(handle uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if r := t.byHandle[handle]; r != nil {
		r.gone.Store(true)
		t.markDead(r)
		t.removeIfSettled(r)
	}
}

func (t *proxyTable) ownerGone() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range t.byHandle {
		t.markDead(r)
		t.removeIfSettled(r)
	}
}

// markDead fires a proxy's links, on a goroutine that ends with the last of them.
func (t *proxyTable) markDead(r *remoteRef) {
	r.dead.Store(true)
	t.changed.Raise()
	links := r.links
	if len(links) == 0 {
		return
	}
	r.links = nil
	t.links -= len(links)
	go func() {
		for _, link := range links {
			link.recipient.BinderDied(link.proxy)
			link.proxy.unpin()
		}
	}()
}

func (t *proxyTable) counts() (proxies, links int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.proxies, t.links
}
