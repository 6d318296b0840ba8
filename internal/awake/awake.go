// Package awake has timeouts for condemning a peer. An ordinary timer that
// expires while its process is stopped fires the moment that it continues,
// before the answer that came meanwhile has been read. These leave time for that.
package awake

import (
	"context"
	"time"

	"github.com/gobinder/gobinder/internal/wait"
)

const (
	// lateness is how overdue a timer must be to show that the process was not running.
	lateness = 50 * time.Millisecond
	// grace is the least time that a process has after that, unless the whole timeout is shorter.
	grace = 250 * time.Millisecond
)

// WithTimeout returns a context that is cancelled after d, or later if this
// process is stopped meanwhile. Its [context.Cause] is then
// [context.DeadlineExceeded]. It has no deadline of its own.
func WithTimeout(parent context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(parent)
	go func() {
		if elapse(ctx, d, wait.Sleep) {
			cancel(context.DeadlineExceeded)
		}
	}()
	return ctx, func() { cancel(nil) }
}

// elapse reports whether d passed before ctx ended. It sleeps for half of what is
// left at a time, so a pause that delays no timer uses up no more than that.
func elapse(ctx context.Context, d time.Duration, sleep func(context.Context, time.Duration) error) bool {
	tolerance, least := lateness, min(d, grace)
	for left := d; left > 0; {
		step := max(left/2, min(left, lateness))
		began := time.Now()
		if sleep(ctx, step) != nil {
			return false
		}
		left -= step
		if left < least && time.Since(began) > step+tolerance {
			left = least
			// In a throttled process every timer is late, and its timeouts must still end.
			tolerance *= 2
		}
	}
	return true
}
