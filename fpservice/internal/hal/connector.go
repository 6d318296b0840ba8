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
	"github.com/gobinder/gobinder/internal/wait"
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
	c := &Connector{daemon: daemon, hooks: hooks, log: log, connected: make(chan struct{}, 1), restarted: make(chan struct{}, 1)}
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.callback = fpdaidl.NewIFingerprintDaemonCallbackStub(callback{c})
	c.lastRequest.Store(rand.Int64N(1 << 62)) // or a message for our predecessor could pass for ours
	return c
}

// Start connects as soon as the daemon is there, and again whenever the connection is lost.
func (c *Connector) Start() { c.workers.Go(c.reconnect) }

// Close ends the connection.
func (c *Connector) Close() {
	c.mu.Lock()
	c.stop()
	c.mu.Unlock()
	c.workers.Wait()
}

// Deaths counts the connections that were lost to a death or a hang.
func (c *Connector) Deaths() int32 { return c.deaths.Load() }

// Current returns the connection, or nil if there is none.
func (c *Connector) Current() *Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.conn
}

// Connect returns the connection. If there is none it makes one attempt.
func (c *Connector) Connect(ctx context.Context) (*Conn, error) {
	c.mu.Lock()
	conn, a := c.conn, c.attempt
	if conn == nil && a == nil && c.ctx.Err() == nil {
		a = &attempt{done: make(chan struct{})}
		c.attempt = a
		c.workers.Go(func() { c.try(a) })
	}
	c.mu.Unlock()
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

func (c *Connector) try(a *attempt) {
	defer close(a.done)
	a.conn, a.err = c.open()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.conn, c.attempt = a.conn, nil
	if conn := a.conn; conn != nil {
		c.log.Info("connected to the HAL", "hal", conn.Info.Name, "pid", conn.Info.PID)
		c.hooks.Connected(conn)
		c.workers.Go(conn.dieWithDaemon)
		wait.Wake(c.connected)
	}
}

func (c *Connector) open() (*Conn, error) {
	daemon, err := c.daemon.find(c.ctx)
	if err != nil {
		return nil, err
	}
	conn := &Conn{connector: c, daemon: daemon, user: noUser}
	conn.ctx, conn.cancel = binder.WhileAlive(c.ctx, daemon)
	context.AfterFunc(conn.ctx, daemon.AsBinder().Release)
	ctx, cancel := context.WithTimeout(conn.ctx, c.daemon.timeouts.Call)
	defer cancel()
	if err = daemon.Init(ctx, c.callback); err == nil {
		conn.deviceID, err = daemon.OpenHal(ctx)
	}
	if err == nil {
		conn.Info, err = daemon.GetHalStatus(ctx)
	}
	switch {
	case err != nil:
		err = explain(daemon, err)
	case conn.deviceID == 0:
		err = unavailable("the HAL cannot be opened: %s", conn.Info.LastError)
	default:
		return conn, nil
	}
	conn.cancel()
	return nil, err
}

// drop forgets a connection. With a cause, it counts as a death.
func (c *Connector) drop(conn *Conn, cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != conn {
		return
	}
	c.conn = nil
	if cause != nil && c.ctx.Err() == nil {
		c.log.Warn("lost the HAL", "cause", cause)
		c.deaths.Add(1)
		c.hooks.Died(cause)
	}
	conn.cancel()
}

// reconnect is the connector's own goroutine. It connects whenever there is no connection, ever more
// slowly while that fails or leads nowhere.
func (c *Connector) reconnect() {
	backoff := firstBackoff
	var reported string // the last failure in the log
	for c.ctx.Err() == nil {
		// running ends with the daemon, since its successor deserves an attempt at once.
		running, forget := c.ctx, func() {}
		var proven bool
		daemon, err := c.daemon.follower.Wait(c.ctx)
		if err == nil {
			running, forget = binder.WhileAlive(c.ctx, daemon)
			context.AfterFunc(running, daemon.AsBinder().Release)
			proven, err = c.holdConnection()
		}
		switch {
		case err == nil:
			reported = ""
		case c.ctx.Err() == nil && err.Error() != reported:
			reported = err.Error()
			c.log.Warn("cannot connect to the HAL", "cause", err)
		}
		if proven || errors.Is(err, errDaemonSilent) { // a silent daemon made the attempt slow enough
			backoff = firstBackoff
		}
		if !proven {
			select { // the pause ends early if a new attempt has a better chance
			case <-time.After(backoff):
			case <-running.Done():
			case <-c.connected:
			case <-c.restarted:
			}
			backoff = min(2*backoff, maxBackoff)
		}
		forget()
	}
}

// holdConnection connects, and returns when that connection has ended. proven says that the sensor
// answered a request on it.
func (c *Connector) holdConnection() (proven bool, err error) {
	conn, err := c.Connect(c.ctx)
	if err != nil {
		return false, err
	}
	conn.dieWithDaemon()
	select { // the hint that announced this very connection
	case <-c.connected:
	default:
	}
	return conn.proven.Load(), nil
}
