package binder

import (
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// A connection is what the two kinds of connection have in common. Each
// carries calls one way: from a holder of references to their owner.
type connection struct {
	process *Process
	pid     int
	uid     uint32
	opened  time.Duration

	stream  *stream.Stream
	account stream.Account
	ended   chan struct{} // closed once the connection has been cleared away
}

// open makes the stream, if the peer may have another. The caller holds the
// process's lock, and then has the reading role.
func (c *connection) open(peers *peerCounts, config stream.Config) (err error) {
	p := c.process
	if p.closed.Load() {
		return ErrClosed
	}
	if c.account.Budget, err = peers.add(c.pid, c.uid); err != nil {
		return err
	}
	config.Rings, config.MaxBody, config.Account = p.rings, p.limits.TransactionBytes, &c.account
	c.stream = stream.New(p.scheduler, config)
	c.ended = make(chan struct{})
	p.running.Add(1)
	return nil
}

// closeStream is for the holder of the reading role.
func (c *connection) closeStream(cause error) {
	c.stream.Close()
	if !errors.Is(cause, io.EOF) && !errors.Is(cause, ErrClosed) {
		c.process.log.report(slog.LevelWarn, "disconnected a peer", slog.Int("pid", c.pid), slog.Any("cause", cause))
	}
}

func (c *connection) markEnded() {
	close(c.ended)
	c.process.running.Done()
}

// hello is this process's greeting on a connection that was opened at the given time.
func (p *Process) hello(opened time.Duration) wire.Hello {
	clock := sharedClock()
	h := wire.Hello{
		Features: wire.FeatureDrain | wire.FeatureFinalCredit | wire.FeatureReplyFlags | wire.FeatureClock,
		Quota:    p.limits.quota(),
		Clock:    clock.id,
		Time:     int64(clock.atEpoch + opened),
	}
	if p.rings != stream.RingsNever {
		h.Features |= wire.FeatureRings | wire.FeatureFutex
	}
	return h
}

// sharesClock reports whether a peer's times mean the same here.
func sharesClock(peer *wire.Hello) bool { return peer.Clock != 0 && peer.Clock == sharedClock().id }
