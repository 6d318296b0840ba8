package fpd

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
)

// sendTimeout bounds the wait for room in the callback's queue.
const sendTimeout = 5 * time.Second

type callback = fpdaidl.IFingerprintDaemonCallbackProxy

// A client is the process that called init.
type client struct {
	log    *slog.Logger
	onDied func()

	current atomic.Pointer[callback] // nil if there is none

	// mu is held while onDied runs, so that a new client cannot open the HAL just before it is
	// closed on account of the old one.
	mu   sync.Mutex
	link *binder.Link // nil if there is no callback, or it is in this process
}

// replace makes next, which may be null, the callback. It takes over the caller's hold on it.
func (c *client) replace(next callback) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	object := next.AsBinder()
	if object == nil {
		c.drop()
		return nil
	}
	var link *binder.Link
	if _, isLocal := object.(*binder.Local); !isLocal {
		var err error
		if link, err = object.LinkToDeath(binder.DeathFunc(func(binder.Object) { c.died(&next) })); err != nil {
			object.Release()
			return err
		}
	}
	c.drop()
	c.link = link
	c.current.Store(&next)
	return nil
}

func (c *client) died(who *callback) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current.Load() == who {
		c.log.Info("the client has gone; closing the HAL")
		c.drop()
		c.onDied()
	}
}

func (c *client) drop() {
	if c.link != nil {
		c.link.Unlink() //nolint:errcheck // fails only if the link has fired, and died checks for that
		c.link = nil
	}
	if old := c.current.Swap(nil); old != nil {
		old.AsBinder().Release()
	}
}

// tell makes one call to the callback, if there is one.
func (c *client) tell(call func(context.Context, callback) error) {
	to := c.current.Load()
	if to == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), sendTimeout)
	defer cancel()
	if err := call(ctx, *to); err != nil && to.AsBinder().IsAlive() && c.current.Load() == to {
		c.log.Warn("a message did not reach the client", "error", err)
	}
}
