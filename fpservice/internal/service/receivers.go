package service

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// backlog is how many callbacks may wait for one object of an app. Beyond it the oldest go, so the
// last, which ends a request, always arrives.
const backlog = 256

// A message makes one call to an app.
type message func(context.Context) error

// receivers are the objects through which requests are being answered. They are not a
// binder.Listeners, because an app may give one object to several requests.
type receivers struct {
	process *binder.Process
	timeout time.Duration
	log     *slog.Logger

	mu   sync.Mutex
	open map[*recipient]bool
}

// A recipient is the app's end of one request.
type recipient struct {
	all    *receivers
	outbox *binder.Outbox[binder.Object]
	pid    int
}

// add takes a hold on an object that the caller of ctx has sent. The request must be finished.
func (rs *receivers) add(ctx context.Context, object binder.Interface) *recipient {
	r := &recipient{all: rs, outbox: binder.NewOutbox(object.AsBinder(), backlog), pid: binder.CallerOf(ctx).PID}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.open[r] = true
	context.AfterFunc(r.alive(), func() {
		rs.mu.Lock()
		defer rs.mu.Unlock()
		delete(rs.open, r)
	})
	return r
}

// close gives the callbacks that are waiting until ctx ends to go, and drops the rest.
func (rs *receivers) close(ctx context.Context) {
	rs.mu.Lock()
	open := slices.Collect(maps.Keys(rs.open))
	rs.mu.Unlock()
	for _, r := range open {
		_ = r.outbox.Drain(ctx) // an app that is stuck learns of the service's death instead
		r.outbox.Close()
	}
}

// alive ends when the app dies, or the final callback has been sent.
func (r *recipient) alive() context.Context { return r.outbox.Context() }

// send disconnects an app that takes no callback for the timeout. To the app that is the service's
// death, which ends its requests just as a final callback would.
func (r *recipient) send(m message) {
	r.outbox.Send(func(ctx context.Context, _ binder.Object) error {
		ctx, cancel := context.WithTimeout(ctx, r.all.timeout)
		defer cancel()
		if err := m(ctx); !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		r.all.log.Warn("disconnecting an app that takes no callbacks", "pid", r.pid, "waited", r.all.timeout)
		r.outbox.Close()
		if r.pid != 0 { // 0 is everyone outside our pid namespace
			r.all.process.Disconnect(r.pid)
		}
		return nil
	})
}

// finish sends the final callback, and then lets go of the object.
func (r *recipient) finish(final message) {
	r.send(func(ctx context.Context) error {
		defer r.outbox.Close()
		return final(ctx)
	})
}
