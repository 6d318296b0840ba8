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

// Hooks tell the connector's user what happens to the connection. They must neither block nor call the connector.
type Hooks struct {
	// Connected is called for each new connection, just before Connect returns it.
	Connected func(*Conn)
	// Died is called when the daemon or the HAL dies or hangs, before any reconnection.
	Died func(cause error)
}

// A Connector keeps a connection to the HAL open.
type Connector struct {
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

// NewConnector returns a connector that is not connected yet.
func NewConnector(daemon *Daemon, hooks Hooks, log *slog.Logger) *Connector {
	r := &Connector{daemon: daemon, hooks: hooks, log: log, connected: make(chan struct{}, 1), restarted: make(chan struct{}, 1)}
	r.ctx, r.stop = context.WithCancel(context.Background())
	r.callback = fpdaidl.NewIFingerprintDaemonCallbackStub(callback{r})
	r.lastRequest.Store(rand.Int64N(1 << 62)) // or a message for our predecessor could pass for ours
	return r
}

// Start connects as soon as the daemon is there, and again whenever the connection is lost.
func (r *Connector) Start() { r.workers.Go(r.reconnect) }

// Close ends the connection.
func (r *Connector) Close() {
	r.mu.Lock()
	r.stop()
	r.mu.Unlock()
	r.workers.Wait()
}

// Deaths counts the connections that were lost to a death or a hang.
func (r *Connector) Deaths() int32 { return r.deaths.Load() }

// Current returns the connection, or nil if there is none.
func (r *Connector) Current() *Conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.conn
}

// Connect returns the connection. If there is none it makes one attempt.
func (r *Connector) Connect(ctx context.Context) (*Conn, error) {
	r.mu.Lock()
	conn, a := r.conn, r.attempt
	if conn == nil && a == nil && r.ctx.Err() == nil {
		a = &attempt{done: make(chan struct{})}
		r.attempt = a
		r.workers.Go(func() { r.try(a) })
	}
	r.mu.Unlock()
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

func (r *Connector) try(a *attempt) {
	defer close(a.done)
	a.conn, a.err = r.open()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.conn, r.attempt = a.conn, nil
	if conn := a.conn; conn != nil {
		r.log.Info("connected to the HAL", "hal", conn.Info.Name, "pid", conn.Info.PID)
		r.hooks.Connected(conn)
		r.workers.Go(conn.dieWithDaemon)
		nudge(r.connected)
	}
}

func (r *Connector) open() (*Conn, error) {
	daemon, err := r.daemon.find(r.ctx)
	if err != nil {
		return nil, err
	}
	c := &Conn{connector: r, daemon: daemon, user: noUser}
	c.ctx, c.cancel = binder.WhileAlive(r.ctx, daemon)
	context.AfterFunc(c.ctx, daemon.AsBinder().Release)
	ctx, cancel := context.WithTimeout(c.ctx, r.daemon.timeouts.Call)
	defer cancel()
	if err = daemon.Init(ctx, r.callback); err == nil {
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
func (r *Connector) drop(c *Conn, cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.conn != c {
		return
	}
	r.conn = nil
	if cause != nil && r.ctx.Err() == nil {
		r.log.Warn("lost the HAL", "cause", cause)
		r.deaths.Add(1)
		r.hooks.Died(cause)
	}
	c.cancel()
}

func nudge(hint chan<- struct{}) {
	select {
	case hint <- struct{}{}:
	default:
	}
}

// reconnect is the connector's own goroutine. It connects whenever there is no connection, ever more
// slowly while that fails or leads nowhere.
func (r *Connector) reconnect() {
	backoff := firstBackoff
	var reported string // the last failure in the log
	for r.ctx.Err() == nil {
		// running ends with the daemon, since its successor deserves an attempt at once.
		running, forget, err := r.awaitDaemon()
		var proven bool
		if err == nil {
			proven, err = r.holdConnection()
		}
		switch {
		case err == nil:
			reported = ""
		case r.ctx.Err() == nil && err.Error() != reported:
			reported = err.Error()
			r.log.Warn("cannot connect to the HAL", "cause", err)
		}
		if proven || errors.Is(err, errDaemonSilent) { // a silent daemon made the attempt slow enough
			backoff = firstBackoff
		}
		if !proven {
			r.pause(running, backoff)
			backoff = min(2*backoff, maxBackoff)
		}
		forget()
	}
}

// awaitDaemon waits for a daemon, and returns a context that ends with it.
func (r *Connector) awaitDaemon() (running context.Context, forget func(), err error) {
	daemon, err := r.daemon.follower.Wait(r.ctx)
	if err != nil {
		return r.ctx, func() {}, err
	}
	running, forget = binder.WhileAlive(r.ctx, daemon)
	context.AfterFunc(running, daemon.AsBinder().Release)
	return running, forget, nil
}

// holdConnection connects, and returns when that connection has ended. proven says that the sensor
// answered a request on it.
func (r *Connector) holdConnection() (proven bool, err error) {
	conn, err := r.Connect(r.ctx)
	if err != nil {
		return false, err
	}
	conn.dieWithDaemon()
	select { // the hint that announced this very connection
	case <-r.connected:
	default:
	}
	return conn.proven.Load(), nil
}

// pause waits for d, or less if ctx ends or a new attempt has a better chance.
func (r *Connector) pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	case <-r.connected:
	case <-r.restarted:
	}
}
