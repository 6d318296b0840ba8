package binder

import (
	"errors"
	"io"
	"log/slog"

	"github.com/gobinder/gobinder/binder/internal/link"
)

// A connection is what the two kinds of connection have in common. Each
// carries calls one way: from a holder of references to their owner.
type connection struct {
	process *Process
	pid     int
	uid     uint32

	link   *link.Link
	census census
	ended  chan struct{}
}

// open takes over a socket, even if it fails. The caller holds the process's lock.
func (c *connection) open(fd int, census census, config link.Config) (err error) {
	p := c.process
	if p.closed {
		link.CloseFiles([]int{fd})
		return ErrClosed
	}
	budget := census.enter(c.pid, c.uid)
	if budget == nil {
		link.CloseFiles([]int{fd})
		return errors.New("there are too many connections with the peer")
	}
	config.Rings, config.Quota, config.Budget = p.rings, p.limits.quota(), budget
	if c.link, err = link.New(p.poller, fd, config); err != nil {
		census.leave(c.pid, c.uid)
		return err
	}
	c.census, c.ended = census, make(chan struct{})
	p.running.Add(1)
	return nil
}

// close frees the link, for a caller that has the reading role.
func (c *connection) close(cause error) {
	c.link.Close()
	if !errors.Is(cause, io.EOF) && !errors.Is(cause, ErrClosed) {
		c.process.log.report(slog.LevelWarn, "disconnected a peer", slog.Int("pid", c.pid), slog.Any("cause", cause))
	}
}

// finish announces that the connection has been cleared away.
func (c *connection) finish() {
	close(c.ended)
	c.process.running.Done()
}

// leaveCensus ends the connection's claim on its peer's limits.
func (c *connection) leaveCensus() {
	c.process.mu.Lock()
	defer c.process.mu.Unlock()
	c.census.leave(c.pid, c.uid)
}
