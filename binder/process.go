package binder

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/wait"
)

// catchUpLimit bounds the wait for a peer that sends as fast as it is read.
const catchUpLimit = time.Second

// A Process is a program's membership of one context. A program may have
// several; to its peers each is a process of its own. It is safe for
// concurrent use.
type Process struct {
	config
	log         *reporter
	rings       stream.Rings
	folder      folder.Folder
	address     wire.Address
	permissions folder.PermissionCache
	scheduler   *stream.Scheduler
	exports     *exports
	acceptor    acceptor
	pool        pool

	ownerCounts, holderCounts *peerCounts

	// accepted counts the calls from peers that are not finished.
	accepted  atomic.Int64
	refusing  atomic.Bool   // a shutdown lets no new call in
	hangingUp atomic.Bool   // not even a nested one
	quiet     chan struct{} // signalled when accepted then reaches zero

	// serving ends when Shutdown or Close begins, and lifetime when Close does.
	serving, lifetime context.Context
	stopServing, end  context.CancelFunc
	closeOnce         sync.Once
	done              chan struct{}
	running           sync.WaitGroup // each connection, the socket and the manager's watch

	// closed is set, under mu, as Close begins. Close then cuts one connection after
	// another, but peers must see one death. So from here on the process sends no
	// call, tells its holders nothing, and starts no oneway call.
	closed atomic.Bool

	mu      sync.Mutex
	drained bool // a Shutdown finished its work before the process closed
	seat    *folder.Seat
	owners  map[wire.Address]*ownerConn
	holders map[*holderConn]struct{}
}

// DefaultDir returns the folder of the context that [Join] uses without
// [WithDir]: $BINDER_DIR, or else one that is private to the user, under
// $XDG_RUNTIME_DIR or the temporary directory.
func DefaultDir() string {
	f, _ := folder.At("") // fails only for a relative path in a deleted directory
	return f.Path
}

// Join makes this program a member of a context. No manager need be running.
// The process gets a socket when it first sends a local object.
func Join(options ...Option) (*Process, error) {
	p := &Process{
		address: folder.NewAddress(),
		quiet:   make(chan struct{}, 1),
		done:    make(chan struct{}),
		owners:  map[wire.Address]*ownerConn{},
		holders: map[*holderConn]struct{}{},
	}
	for _, option := range options {
		option(&p.config)
	}
	var err error
	if p.limits, err = p.limits.resolve(); err != nil {
		return nil, err
	}
	if p.rings, err = p.transport.rings(); err != nil {
		return nil, err
	}
	if p.folder, err = folder.At(p.dir); err != nil {
		return nil, err
	}
	if p.scheduler, err = stream.NewScheduler(); err != nil {
		return nil, err
	}
	sharedClock() // now, while there is surely a descriptor to read its name with
	p.log = &reporter{logger: cmp.Or(p.logger, slog.Default())}
	p.acceptor.process = p
	p.ownerCounts, p.holderCounts = newPeerCounts(&p.limits), newPeerCounts(&p.limits)
	p.lifetime, p.end = context.WithCancel(context.Background())
	p.serving, p.stopServing = context.WithCancel(p.lifetime)
	p.exports = newExports(p.limits, func() bool { return p.catchUp(p.lifetime) })
	p.pool = pool{running: make(chan struct{}, p.limits.Handlers), log: p.log}
	return p, nil
}

// Dir returns the absolute path of the context's folder.
func (p *Process) Dir() string { return p.folder.Path }

// Shared reports whether the context's manager has opened it to other users.
func (p *Process) Shared() bool { return p.folder.Shared() }

// Done is closed once the process has been closed.
func (p *Process) Done() <-chan struct{} { return p.done }

// Draining is closed once [Process.Shutdown] or [Process.Close] has begun.
func (p *Process) Draining() <-chan struct{} { return p.serving.Done() }

// Close leaves the context at once. To peers this is the process's death. Its
// proxies die too, and their links fire. The contexts of running handlers are
// cancelled, but Close does not wait for them, so a handler may call it.
// Close also removes the sockets that killed processes have left in the folder.
func (p *Process) Close() error {
	p.closeOnce.Do(func() {
		p.stopServing()
		p.mu.Lock()
		p.closed.Store(true)
		seat := p.seat
		p.mu.Unlock()
		p.acceptor.close()
		for _, c := range p.connections() {
			c.stream.Abort(ErrClosed)
		}
		p.end()
		p.running.Wait()
		p.scheduler.Close()
		p.exports.close()
		p.folder.Sweep(p.address)
		if seat != nil {
			seat.Close()
		}
		close(p.done)
	})
	return nil
}

// Shutdown finishes the calls that have arrived, sends their replies, and then
// closes the process. If it returns nil, every oneway call that returned nil to
// a sender in another process has run. Meanwhile new calls fail with
// [ErrDeadObject], unless they are nested in a call that this process awaits.
//
// If ctx ends first, Shutdown closes at once and returns its error. Give it a
// deadline, since it also waits for peers that have stopped reading. A handler
// that calls it waits for itself. If Close cuts it short, it returns
// [ErrClosed]. On a process that is already closed it does nothing.
func (p *Process) Shutdown(ctx context.Context) error {
	defer p.Close()
	if p.closed.Load() {
		return nil
	}
	if err := p.drain(ctx); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed.Load() && !p.drained {
		return ErrClosed
	}
	p.drained = true
	return nil
}

// drain returns nil when no call is left, which is also so after Close.
func (p *Process) drain(ctx context.Context) error {
	p.stopServing()
	for _, c := range p.holderConns() {
		c.announceDrain(0)
	}
	p.catchUp(ctx)
	p.refusing.Store(true)
	if err := p.awaitQuiet(ctx); err != nil {
		return err
	}
	p.hangingUp.Store(true)
	if err := p.awaitQuiet(ctx); err != nil { // for a nested call that came just before
		return err
	}

	// Oneway calls may still be on their way from senders who have not heard.
	// After a hang-up they fail there, and what was sent before is still read.
	p.acceptor.refuse()
	for {
		acceptedAll := p.acceptor.catchUp()
		if err := p.hangUp(ctx); err != nil {
			return err
		}
		if acceptedAll {
			break
		}
		// Descriptors ran short, and hanging up may have freed some.
		if err := wait.Sleep(ctx, acceptPause); err != nil {
			return err
		}
	}
	if err := p.awaitQuiet(ctx); err != nil {
		return err
	}
	// The objects in our replies need their grants. Nothing else that is queued
	// to an owner has been promised to anyone.
	for _, c := range p.ownerConns() {
		if !c.alive() || c.queuedGrants.Load() == 0 {
			continue
		}
		if err := c.stream.AwaitBacklog(ctx, 0); err != nil {
			return err
		}
	}
	return nil
}

// hangUp sends what is queued to holders, and reads their connections to the end.
func (p *Process) hangUp(ctx context.Context) error {
	holders := p.holderConns()
	for _, c := range holders {
		if err := c.stream.AwaitBacklog(ctx, 0); err != nil {
			return err
		}
		// Every reply has left, so callers may retry whatever crosses the hang-up.
		c.announceDrain(wire.FlagNotRun)
		if err := c.stream.AwaitBacklog(ctx, 0); err != nil {
			return err
		}
		c.stream.Hangup()
	}
	for _, c := range holders {
		if err := wait.For(ctx, c.ended); err != nil {
			return err
		}
	}
	return nil
}

func (p *Process) awaitQuiet(ctx context.Context) error {
	defer wait.Wake(p.quiet) // for another Shutdown
	for p.accepted.Load() > 0 {
		select {
		case <-p.quiet:
		case <-p.done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (p *Process) finishCall() {
	if p.accepted.Add(-1) == 0 && p.refusing.Load() {
		wait.Wake(p.quiet)
	}
}

// catchUp acts on all that holders have sent by now. It comes before any verdict
// on their silence, which may only mean that this process was paused. It
// reports false if some connections cannot be accepted yet.
func (p *Process) catchUp(ctx context.Context) bool {
	accepted := p.acceptor.catchUp()
	var pending []<-chan struct{}
	for _, c := range p.holderConns() {
		pending = append(pending, c.stream.CatchUp())
	}
	awaitAll(ctx, pending)
	return accepted
}

// reapHolders ends the connections whose peers have gone unnoticed, as they do
// while this process is paused. It reports whether there were any.
func (p *Process) reapHolders() bool {
	var ends []<-chan struct{}
	for _, c := range p.holderConns() {
		if c.stream.HungUp() {
			c.stream.ScheduleReader()
			ends = append(ends, c.ended)
		}
	}
	awaitAll(p.lifetime, ends)
	return len(ends) > 0
}

// awaitAll waits for up to catchUpLimit, or longer if this process is paused.
func awaitAll(ctx context.Context, pending []<-chan struct{}) {
	ctx, cancel := awake.WithTimeout(ctx, catchUpLimit)
	defer cancel()
	for _, done := range pending {
		_ = wait.For(ctx, done)
	}
}

// Disconnect cuts the connections with the process that has the given pid, and
// returns how many there were. Each side takes it for the other's death. A
// reference that arrives later makes a new connection and a new proxy.
func (p *Process) Disconnect(pid int) int {
	cut := slices.DeleteFunc(p.connections(), func(c *connection) bool { return c.pid != pid })
	// Ours to it go last, because their end runs death recipients, who may reconnect.
	for _, c := range slices.Backward(cut) {
		c.stream.Abort(io.EOF)
	}
	for _, c := range cut {
		<-c.ended
	}
	return len(cut)
}

// addHolder returns a new connection, whose reading role the caller has.
func (p *Process) addHolder(caller Caller) (*holderConn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := newHolderConn(p, caller)
	if err := c.open(p.holderCounts, stream.Config{Read: c.read}); err != nil {
		return nil, err
	}
	p.holders[c] = struct{}{}
	return c, nil
}

func (p *Process) removeHolder(c *holderConn) {
	p.holderCounts.remove(c.pid, c.uid)
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.holders, c)
}

// addOwner returns the connection to use: c, unless one as good got there first.
// If it is c and alive, the caller has its reading role.
func (p *Process) addOwner(c *ownerConn) (*ownerConn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.owners[c.address]; known != nil && (known.alive() || !c.alive()) {
		return known, nil
	}
	if c.alive() {
		if err := c.open(p.ownerCounts, stream.Config{Dialled: true, Read: c.read}); err != nil {
			return nil, err
		}
	}
	p.owners[c.address] = c
	return c, nil
}

// retire forgets a connection if nothing uses it, and reports whether it did.
func (p *Process) retire(c *ownerConn, barrier uint32) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !c.proxies.retire(barrier) {
		return false
	}
	if p.owners[c.address] == c {
		delete(p.owners, c.address)
	}
	return true
}

// awaitsChain reports whether this process is waiting for a call in the chain.
func (p *Process) awaitsChain(chain uint64) bool {
	return slices.ContainsFunc(p.ownerConns(), func(c *ownerConn) bool { return c.calls.awaits(chain) })
}

// connections lists the live ones to owners, then those from holders.
func (p *Process) connections() []*connection {
	var all []*connection
	for _, c := range p.ownerConns() {
		if c.alive() {
			all = append(all, &c.connection)
		}
	}
	for _, c := range p.holderConns() {
		all = append(all, &c.connection)
	}
	return all
}

func (p *Process) ownerConns() []*ownerConn {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Values(p.owners))
}

func (p *Process) holderConns() []*holderConn {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Keys(p.holders))
}
