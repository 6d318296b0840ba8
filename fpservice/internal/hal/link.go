// Package hal is the service's side of fingerprintd: it connects, reconnects, gives every call a
// deadline, and hands each of the sensor's messages to the request that it belongs to.
package hal

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
)

const (
	firstBackoff = 10 * time.Millisecond
	maxBackoff   = 30 * time.Second
)

// Hooks tell the link's user what happens to the connection. They must neither block nor call the link.
type Hooks struct {
	// Connected is called for each new connection, just before Connect returns it.
	Connected func(*Conn)
	// Died is called when the daemon or the HAL dies or hangs, before any reconnection.
	Died func(cause error)
}

// A Link keeps a connection to the HAL open.
type Link struct {
	daemon   *Daemon
	hooks    Hooks
	log      *slog.Logger
	callback fpdaidl.IFingerprintDaemonCallbackProxy

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	// These end a back-off: a request has made a connection, or the daemon has a new HAL.
	connected, restarted chan struct{}

	lastRequest atomic.Int64
	stream      atomic.Pointer[Stream]
	deaths      atomic.Int32

	mu      sync.Mutex
	conn    *Conn
	attempt *attempt
}

// An attempt is one try at connecting, shared by all who wait for it.
type attempt struct {
	done chan struct{}
	conn *Conn
	err  error
}

// NewLink returns a link that is not connected yet.
func NewLink(daemon *Daemon, hooks Hooks, log *slog.Logger) *Link {
	l := &Link{daemon: daemon, hooks: hooks, log: log, connected: make(chan struct{}, 1), restarted: make(chan struct{}, 1)}
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.callback = fpdaidl.NewIFingerprintDaemonCallbackStub(callback{l})
	l.lastRequest.Store(rand.Int64N(1 << 62)) // or a message for our predecessor could pass for ours
	return l
}

// Start connects as soon as the daemon is there, and again whenever the connection is lost.
func (l *Link) Start() { l.workers.Go(l.keepConnected) }

// Close ends the connection.
func (l *Link) Close() {
	l.mu.Lock()
	l.stop()
	l.mu.Unlock()
	l.workers.Wait()
}

// Deaths counts the connections that were lost to a death or a hang.
func (l *Link) Deaths() int32 { return l.deaths.Load() }

// Current returns the connection, or nil if there is none.
func (l *Link) Current() *Conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.conn
}

// Connect returns the connection. If there is none it makes one attempt.
func (l *Link) Connect(ctx context.Context) (*Conn, error) {
	l.mu.Lock()
	conn, a := l.conn, l.attempt
	if conn == nil && a == nil && l.ctx.Err() == nil {
		a = &attempt{done: make(chan struct{})}
		l.attempt = a
		l.workers.Go(func() { l.try(a) })
	}
	l.mu.Unlock()
	switch {
	case conn != nil:
		return conn, nil
	case a == nil:
		return nil, unavailable("the service is shutting down")
	}
	select {
	case <-a.done:
		return a.conn, a.err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (l *Link) try(a *attempt) {
	defer close(a.done)
	a.conn, a.err = l.open()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conn, l.attempt = a.conn, nil
	if conn := a.conn; conn != nil {
		l.log.Info("connected to the HAL", "hal", conn.Info.Name, "pid", conn.Info.PID)
		l.hooks.Connected(conn)
		l.workers.Go(conn.dieWithDaemon)
		nudge(l.connected)
	}
}

func (l *Link) open() (*Conn, error) {
	daemon, err := l.daemon.find(l.ctx)
	if err != nil {
		return nil, err
	}
	c := &Conn{link: l, daemon: daemon, user: noUser}
	c.ctx, c.cancel = binder.WhileAlive(l.ctx, daemon)
	ctx, cancel := context.WithTimeout(c.ctx, l.daemon.timeouts.Call)
	defer cancel()
	if err = daemon.Init(ctx, l.callback); err == nil {
		c.deviceID, err = daemon.OpenHal(ctx)
	}
	if err == nil {
		c.Info, err = daemon.GetHalStatus(ctx)
	}
	switch {
	case err != nil:
		err = explain(daemon, err)
	case c.deviceID == 0:
		err = unavailable("the HAL cannot be opened: %s", c.Info.LastError)
	default:
		return c, nil
	}
	c.cancel()
	return nil, err
}

// drop forgets a connection. With a cause, it counts as a death.
func (l *Link) drop(c *Conn, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != c {
		return
	}
	l.conn = nil
	if cause != nil && l.ctx.Err() == nil {
		l.log.Warn("lost the HAL", "cause", cause)
		l.deaths.Add(1)
		l.hooks.Died(cause)
	}
	c.cancel()
}

func nudge(hint chan<- struct{}) {
	select {
	case hint <- struct{}{}:
	default:
	}
}

func (l *Link) keepConnected() {
	backoff, reported := firstBackoff, ""
	for l.ctx.Err() == nil {
		daemon, err := l.daemon.await(l.ctx)
		var conn *Conn
		if err == nil {
			conn, err = l.Connect(l.ctx)
		}
		switch {
		case err == nil:
			reported = ""
			conn.dieWithDaemon()
			if conn.proven.Load() {
				backoff = firstBackoff
				continue
			}
			select { // the hint that announced this very connection
			case <-l.connected:
			default:
			}
		case errors.Is(err, errDaemonSilent):
			backoff = firstBackoff // the attempt was slow enough
		}
		if err != nil && l.ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			l.log.Warn("cannot connect to the HAL", "cause", err)
		}
		l.pause(backoff, daemon)
		backoff = min(2*backoff, maxBackoff)
	}
}

// pause waits for d, or less if a new attempt has a better chance.
func (l *Link) pause(d time.Duration, daemon fpdaidl.IFingerprintDaemonProxy) {
	ctx, cancel := context.WithTimeout(l.ctx, d)
	defer cancel()
	if daemon.AsBinder() != nil {
		ctx, cancel = binder.WhileAlive(ctx, daemon)
		defer cancel()
	}
	select {
	case <-ctx.Done():
	case <-l.connected:
	case <-l.restarted:
	}
}
