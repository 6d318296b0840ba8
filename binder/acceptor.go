package binder

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/internal/wait"
)

// acceptPause is the wait after a failure such as running out of descriptors.
const acceptPause = 100 * time.Millisecond

// An acceptor keeps a process's socket, and makes a holderConn of each
// connection to it. Each socket has a goroutine, which closing it ends.
type acceptor struct {
	process *Process

	mu       sync.Mutex // held from accepting a connection until the process lists it
	listener *folder.Listener
	closed   bool
}

// listen gives the process its socket, or a new one if that has been deleted.
func (a *acceptor) listen() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	p := a.process
	switch {
	case a.listener != nil:
		a.repair()
		return nil
	case a.closed:
		return ErrClosed
	}
	listener, err := p.folder.Listen(p.address)
	if err == nil {
		a.serve(listener)
	}
	return err
}

// check is listen for a process that may need no socket.
func (a *acceptor) check() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.listener != nil {
		a.repair()
	}
}

// checkSoon is check for a reader, whom the acceptor may be waiting for.
func (a *acceptor) checkSoon() {
	if !a.process.folder.HasSocket(a.process.address) {
		go a.check()
	}
}

// repair only logs a failure, since peers that are connected need no socket.
func (a *acceptor) repair() {
	p, old := a.process, a.listener
	if a.closed || p.folder.HasSocket(p.address) {
		return
	}
	listener, err := old.Replace()
	if err != nil {
		p.log.report(slog.LevelError, "this process's socket is gone, and new peers cannot reach it", slog.Any("cause", err))
		return
	}
	p.log.report(slog.LevelWarn, "this process's socket was deleted, and has been made again", slog.String("context", p.Dir()))
	a.acceptWaiting(old)
	old.Close()
	a.serve(listener)
}

func (a *acceptor) serve(listener *folder.Listener) {
	a.listener = listener
	a.process.running.Go(func() {
		for listener.Await() {
			a.mu.Lock()
			if a.closed {
				a.mu.Unlock()
				return
			}
			ok := a.acceptWaiting(listener)
			a.mu.Unlock()
			if !ok {
				_ = wait.Sleep(a.process.lifetime, acceptPause)
			}
		}
	})
}

// catchUp accepts the connections that have been made by now, and reports
// whether it could.
func (a *acceptor) catchUp() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.listener == nil || a.acceptWaiting(a.listener)
}

// refuse stops new connections. Those made before are left for catchUp.
func (a *acceptor) refuse() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	if a.listener != nil {
		a.listener.Refuse()
	}
}

func (a *acceptor) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	if a.listener != nil {
		a.listener.Close()
	}
}

// acceptWaiting reports false if it had to leave connections waiting.
func (a *acceptor) acceptWaiting(listener *folder.Listener) bool {
	p := a.process
	for range folder.Backlog {
		fd, peer, err := listener.Accept()
		if errors.Is(err, folder.ErrNoneWaiting) {
			break
		}
		if err != nil {
			p.log.report(slog.LevelWarn, "cannot accept a connection yet", slog.Any("cause", err))
			return false
		}
		a.admit(listener, fd, peer)
	}
	return true
}

func (a *acceptor) admit(listener *folder.Listener, fd int, peer folder.Peer) {
	p := a.process
	if peer.GroupsErr != nil {
		p.log.report(slog.LevelWarn, "the kernel does not name a peer's supplementary groups, so grants to them do not apply",
			slog.Int("pid", peer.PID), slog.Any("cause", peer.GroupsErr))
	}
	caller := Caller{UID: peer.UID, GID: peer.GID, PID: peer.PID, Groups: peer.Groups}
	err := listener.Admits(peer)
	var c *holderConn
	if err == nil {
		c, err = p.addHolder(caller)
	}
	if errors.Is(err, errTooManyConnections) && p.reapHolders() {
		c, err = p.addHolder(caller)
	}
	if err == nil {
		c.start(fd)
		return
	}
	unix.Close(fd)
	if !errors.Is(err, ErrClosed) {
		p.log.report(slog.LevelWarn, "refused a connection", slog.Int("pid", peer.PID), slog.Any("cause", err))
	}
}
