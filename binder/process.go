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

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// A Process is a program's membership of one context. A program may have
// several; to its peers each is a process of its own. It is safe for
// concurrent use.
type Process struct {
	config
	log         *reporter
	rings       link.Rings
	folder      folder.Folder
	address     wire.Address
	permissions folder.PermissionCache
	poller      *link.Poller
	exports     *exports

	pool pool
	// accepted counts the calls from peers that are not finished.
	accepted atomic.Int64
	quiet    chan struct{} // signalled when that reaches zero during a shutdown

	// serving ends when Shutdown or Close begins, and lifetime when Close does.
	serving, lifetime context.Context
	stopServing, end  context.CancelFunc
	draining          atomic.Bool
	closeOnce         sync.Once
	done              chan struct{}
	running           sync.WaitGroup // the listener and each connection

	mu       sync.Mutex
	closed   bool
	listener *folder.Listener
	seat     *folder.Seat
	owners   map[wire.Address]*ownerConn
	holders  map[*holderConn]struct{}

	ownerCensus, holderCensus census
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
	if p.poller, err = link.NewPoller(); err != nil {
		return nil, err
	}
	p.log = &reporter{logger: cmp.Or(p.logger, slog.Default())}
	p.ownerCensus, p.holderCensus = newCensus(&p.limits), newCensus(&p.limits)
	p.exports = newExports(p.limits)
	p.pool = pool{running: make(chan struct{}, p.limits.Handlers), log: p.log}
	p.lifetime, p.end = context.WithCancel(context.Background())
	p.serving, p.stopServing = context.WithCancel(p.lifetime)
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
		p.mu.Lock()
		p.closed = true
		listener, seat := p.listener, p.seat
		p.mu.Unlock()
		if listener != nil {
			listener.Close()
		}
		for _, c := range p.connections() {
			c.link.Abort(ErrClosed)
		}
		p.end()
		p.running.Wait()
		p.poller.Close()
		p.exports.close()
		p.folder.Sweep(p.address)
		if seat != nil {
			seat.Close()
		}
		close(p.done)
	})
	return nil
}

// Shutdown finishes the calls that have arrived, queued oneway calls included,
// sends their replies, and then closes the process. Meanwhile new calls fail
// with [ErrDeadObject], unless they are nested in a call that this process
// awaits. If ctx ends first, Shutdown closes at once and returns its error.
func (p *Process) Shutdown(ctx context.Context) error {
	defer p.Close()
	p.draining.Store(true)
	p.stopServing()
	for p.accepted.Load() > 0 {
		select {
		case <-p.quiet:
		case <-p.done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for _, c := range p.connections() {
		if err := c.link.AwaitBacklog(ctx, 0); err != nil {
			return err
		}
	}
	return nil
}

func (p *Process) finishCall() {
	if p.accepted.Add(-1) == 0 && p.draining.Load() {
		select {
		case p.quiet <- struct{}{}:
		default:
		}
	}
}

// Disconnect cuts the connections with the process that has the given pid, and
// returns how many there were. Each side takes it for the other's death. A
// reference that arrives later makes a new connection and a new proxy.
func (p *Process) Disconnect(pid int) int {
	cut := slices.DeleteFunc(p.connections(), func(c *connection) bool { return c.pid != pid })
	// Ours to it go last, because their end runs death recipients, who may reconnect.
	for _, c := range slices.Backward(cut) {
		c.link.Abort(io.EOF)
	}
	for _, c := range cut {
		<-c.ended
	}
	return len(cut)
}

// connections lists those to owners, then those from holders.
func (p *Process) connections() []*connection {
	var all []*connection
	for _, c := range p.ownerConns() {
		if c.alive() {
			all = append(all, &c.connection)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for c := range p.holders {
		all = append(all, &c.connection)
	}
	return all
}

func (p *Process) ownerConns() []*ownerConn {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Values(p.owners))
}
