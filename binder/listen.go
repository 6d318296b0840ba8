package binder

import (
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/link"
)

// acceptPause is the wait after a failure such as running out of descriptors.
const acceptPause = 100 * time.Millisecond

// listen gives the process its socket, unless it has one.
func (p *Process) listen() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return ErrClosed
	}
	if p.listener != nil {
		return nil
	}
	listener, err := p.folder.Listen(p.address)
	if err != nil {
		return err
	}
	p.listener = listener
	p.running.Go(func() { p.acceptAll(listener) })
	return nil
}

func (p *Process) acceptAll(listener *folder.Listener) {
	for {
		fd, peer, err := listener.Accept()
		switch {
		case errors.Is(err, os.ErrClosed):
			return
		case err == nil:
			err = p.admit(fd, Caller(peer))
		default:
			select {
			case <-time.After(acceptPause):
			case <-p.lifetime.Done():
			}
		}
		if err != nil && !errors.Is(err, ErrClosed) {
			p.log.report(slog.LevelWarn, "refused a connection", slog.Int("pid", peer.PID), slog.Any("cause", err))
		}
	}
}

func (p *Process) admit(fd int, peer Caller) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := newHolderConn(p, peer)
	if err := c.open(fd, p.holderCensus, link.Config{Read: c.serve}); err != nil {
		return err
	}
	p.holders[c] = struct{}{}
	c.handshake = time.AfterFunc(p.limits.Handshake, func() {
		c.link.Abort(errors.New("the peer did not introduce itself in time"))
	})
	c.link.Start()
	return nil
}

func (p *Process) forgetHolder(c *holderConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.holders, c)
}
