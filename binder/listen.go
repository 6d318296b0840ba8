package binder

import (
	"errors"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/link"
)

// acceptPause is the wait after a failure such as running out of descriptors.
const acceptPause = 100 * time.Millisecond

// census counts the connections from each process and user.
type census struct {
	byPID map[int]int
	byUID map[uint32]int
}

func (c census) add(peer Caller, n int) {
	if c.byPID[peer.PID] += n; c.byPID[peer.PID] == 0 {
		delete(c.byPID, peer.PID)
	}
	if c.byUID[peer.UID] += n; c.byUID[peer.UID] == 0 {
		delete(c.byUID, peer.UID)
	}
}

func (c census) hasRoom(peer Caller, limits Limits) bool {
	// Pid 0 stands for all the processes outside our pid namespace.
	return c.byUID[peer.UID] < limits.ConnectionsPerUser &&
		(peer.PID == 0 || c.byPID[peer.PID] < limits.ConnectionsPerProcess)
}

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
	var nextWarning time.Time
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
		if err != nil && !errors.Is(err, ErrClosed) && time.Now().After(nextWarning) {
			nextWarning = time.Now().Add(time.Second)
			p.logger.Warn("binder: refused a connection", "pid", peer.PID, "uid", peer.UID, "cause", err)
		}
	}
}

func (p *Process) admit(fd int, peer Caller) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.census.hasRoom(peer, p.limits) {
		link.CloseFiles([]int{fd})
		return errors.New("the peer has too many connections")
	}
	c := newHolderConn(p, peer)
	if err := c.open(fd, false, c.serve); err != nil {
		return err
	}
	p.holders[c] = struct{}{}
	p.census.add(peer, +1)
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
	p.census.add(c.caller, -1)
}
