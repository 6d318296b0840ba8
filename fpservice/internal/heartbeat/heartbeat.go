// Package heartbeat notices a process that has stopped answering while nothing is being asked of
// it. Death notices cover only the processes that exit.
package heartbeat

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// ErrSilent says that the peer is there but does not answer.
var ErrSilent = errors.New("no answer")

// Start probes until ctx ends or stop is called, or until the peer fails, which it tells failed. A
// silent peer is given up between timeout and 1.25 times timeout after it went silent.
//
// No goroutine waits between probes, so stopping wakes nothing on the way from a touch to its app.
func Start(ctx context.Context, timeout time.Duration, probe func(context.Context) error, failed func(error)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var next atomic.Pointer[time.Timer]
	var beat func()
	beat = func() {
		if ctx.Err() != nil {
			return
		}
		switch err := check(ctx, timeout, probe); {
		case ctx.Err() != nil:
		case err != nil:
			failed(err)
		default:
			next.Store(time.AfterFunc(timeout/4, beat))
		}
	}
	next.Store(time.AfterFunc(timeout/4, beat))
	return func() {
		cancel()
		next.Load().Stop()
	}
}

// check asks twice before it gives up, because it may be we who were stopped.
func check(ctx context.Context, timeout time.Duration, probe func(context.Context) error) error {
	for range 2 {
		limited, cancel := context.WithTimeout(ctx, timeout/2)
		err := probe(limited)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
	}
	return fmt.Errorf("%w for %v", ErrSilent, timeout)
}
