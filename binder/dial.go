package binder

import (
	"errors"
	"io"
	"log/slog"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/wire"
	"github.com/gobinder/gobinder/internal/wait"
)

// The waits between attempts to connect grow from the first to the second.
const firstRedial, longestRedial = time.Millisecond, 250 * time.Millisecond

// resolve returns the one Object for a reference, pinned. It never waits for
// the owner: calls queue up behind the claim. The reference came over a
// connection that was opened at the given time.
func (p *Process) resolve(reference wire.Reference, since time.Duration) (Object, error) {
	if reference.Owner == p.address {
		if home := p.exports.settle(reference.Claim, p.address.UID); home != nil {
			return home.Object, nil
		}
	}
	for {
		c, err := p.connect(reference.Owner, since)
		if err != nil {
			return nil, err
		}
		// The connection may be retired before it has the proxy.
		if proxy := c.proxies.adopt(reference.Claim); proxy != nil {
			return proxy, nil
		}
	}
}

// connect returns the connection to an owner, which is a dead one if the owner
// is dead. A dead one lasts as long as its proxies, so they stay unique.
func (p *Process) connect(address wire.Address, since time.Duration) (*ownerConn, error) {
	p.mu.Lock()
	known := p.owners[address]
	p.mu.Unlock()
	if p.closed.Load() {
		return nil, ErrClosed
	}
	if known != nil && known.aliveSince(since) {
		return known, nil
	}

	opened := monotonic()
	fd, pid, err := p.dial(address, opened)
	gone, later := errors.Is(err, folder.ErrGone), errors.Is(err, folder.ErrNotNow)
	if err != nil && !gone && !later {
		return nil, err
	}
	c := newOwnerConn(p, address, pid, opened)
	c.dead.Store(gone)
	current, addErr := p.addOwner(c)
	if gone && addErr == nil {
		current.absent.Store(!errors.Is(err, folder.ErrDropped))
	}
	switch {
	case current != c && err == nil:
		unix.Close(fd)
	case current != c, gone:
	case later:
		go c.redial(err)
	default:
		c.attach(fd)
	}
	return current, addErr
}

// aliveSince is alive, but notices an end that has yet to be read, if the socket
// has not been checked since the given time. A peer that comes back after a cut
// would otherwise have its objects claimed on the old connection, and they would
// arrive dead.
func (c *ownerConn) aliveSince(since time.Duration) bool {
	if c.alive() && time.Duration(c.checked.Load()) < since {
		now := monotonic()
		if c.stream.HungUp() {
			c.stream.ScheduleReader()
			<-c.ended
		}
		c.checked.Store(int64(now))
	}
	return c.alive()
}

func (p *Process) dial(address wire.Address, opened time.Duration) (fd, pid int, err error) {
	if address == p.address { // only a token that is stale or forged leads here
		return 0, 0, folder.ErrGone
	}
	return p.folder.Dial(p.address, address, p.hello(opened).Frame())
}

func (c *ownerConn) attach(fd int) {
	if err := c.stream.Attach(fd, nil); err != nil {
		c.end(err)
	}
}

// redial keeps trying for as long as the answer is [folder.ErrNotNow]. It has the
// reading role, and so ends the connection if that is aborted meanwhile.
func (c *ownerConn) redial(cause error) {
	p := c.process
	p.log.report(slog.LevelWarn, "calls to a peer wait for a connection", slog.Int("pid", c.pid), slog.Any("cause", cause))
	for pause := firstRedial; ; pause = min(2*pause, longestRedial) {
		_ = wait.Sleep(p.lifetime, pause) // Close aborts the stream too
		fd, err := 0, c.stream.Err()
		if err == nil {
			fd, _, err = p.dial(c.address, c.opened)
		}
		switch {
		case errors.Is(err, folder.ErrNotNow):
			continue
		case errors.Is(err, folder.ErrGone):
			c.end(io.EOF)
		case err != nil:
			c.end(err)
		default:
			c.attach(fd)
		}
		return
	}
}
