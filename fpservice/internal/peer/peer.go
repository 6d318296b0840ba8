// Package peer sends callbacks to apps without ever waiting for them.
package peer

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// MaxQueued is how many messages may wait for one peer. Beyond it the oldest go, so that the
// last, which is the one that ends a request, always arrives.
const MaxQueued = 256

// A Message makes one call to a peer.
type Message func(context.Context) error

// A Group is all the peers of a service.
type Group struct {
	proc    *binder.Process
	timeout time.Duration
	log     *slog.Logger

	ctx  context.Context
	stop context.CancelFunc

	mu      sync.Mutex
	sending int
	idle    *sync.Cond
}

// NewGroup returns a group that disconnects a peer which takes no message for the timeout. To the
// peer that is the service's death, which ends its requests just as a final callback would.
func NewGroup(proc *binder.Process, timeout time.Duration, log *slog.Logger) *Group {
	g := &Group{proc: proc, timeout: timeout, log: log}
	g.ctx, g.stop = context.WithCancel(context.Background())
	g.idle = sync.NewCond(&g.mu)
	return g
}

// Close gives the messages that are waiting until grace to go, and drops the rest.
func (g *Group) Close(grace time.Duration) {
	defer time.AfterFunc(grace, g.stop).Stop()
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.sending > 0 {
		g.idle.Wait()
	}
	g.stop()
}

// A Peer is one object of an app, with the messages that wait for it.
type Peer struct {
	group  *Group
	object binder.Object
	pid    int
	alive  context.Context
	unlink context.CancelFunc

	// Guarded by group.mu.
	queue   []Message
	sending bool
	closed  bool
}

// Open takes over the hold on an object that the caller of ctx has just sent. It must be closed.
func (g *Group) Open(ctx context.Context, object binder.Interface) *Peer {
	p := &Peer{group: g, object: object.AsBinder(), pid: binder.CallerOf(ctx).PID}
	p.alive, p.unlink = binder.WhileAlive(g.ctx, object)
	return p
}

// Alive returns a context that ends when the peer dies, or has been closed and has nothing left to send.
func (p *Peer) Alive() context.Context { return p.alive }

// Send queues a message.
func (p *Peer) Send(m Message) {
	p.group.mu.Lock()
	defer p.group.mu.Unlock()
	p.enqueue(m)
}

// Close queues a last message, unless it is nil, and then lets go of the object.
func (p *Peer) Close(last Message) {
	p.group.mu.Lock()
	defer p.group.mu.Unlock()
	p.enqueue(last)
	p.closed = true
}

func (p *Peer) enqueue(m Message) {
	if p.closed {
		return
	}
	if m != nil {
		if len(p.queue) == MaxQueued {
			p.queue = slices.Delete(p.queue, 0, 1)
		}
		p.queue = append(p.queue, m)
	}
	if !p.sending {
		p.sending = true
		p.group.sending++
		go p.drain()
	}
}

func (p *Peer) drain() {
	g := p.group
	g.mu.Lock()
	defer g.mu.Unlock()
	for len(p.queue) > 0 {
		m := p.queue[0]
		p.queue = slices.Delete(p.queue, 0, 1)
		g.mu.Unlock()
		p.deliver(m)
		g.mu.Lock()
	}
	if p.closed {
		g.mu.Unlock()
		p.unlink()
		p.object.Release()
		g.mu.Lock()
	}
	p.sending = false
	g.sending--
	g.idle.Broadcast()
}

func (p *Peer) deliver(m Message) {
	if p.alive.Err() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(p.alive, p.group.timeout)
	defer cancel()
	switch err := m(ctx); {
	case err == nil, p.alive.Err() != nil, errors.Is(err, binder.ErrDeadObject):
	case errors.Is(err, context.DeadlineExceeded):
		p.group.log.Warn("disconnecting an app that takes no callbacks", "pid", p.pid, "waited", p.group.timeout)
		p.unlink()
		if p.pid != 0 { // 0 is everyone outside our pid namespace
			p.group.proc.Disconnect(p.pid)
		}
	default:
		p.group.log.Warn("a callback failed", "pid", p.pid, "cause", err)
	}
}
