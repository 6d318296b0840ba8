package awake

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/internal/wait"
)

func TestTimeoutEndsThoughEveryTimerIsLate(t *testing.T) {
	for _, late := range []time.Duration{60 * time.Millisecond, 90 * time.Millisecond, time.Second} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second+20*late)
			defer cancel()
			throttled := func(ctx context.Context, d time.Duration) error { return wait.Sleep(ctx, d+late) }
			if !elapse(ctx, time.Second, throttled) {
				t.Errorf("the timeout did not end, with each timer %v late", late)
			}
		})
	}
}

func TestThrottledProcessStillHasTimeAfterAPause(t *testing.T) {
	const late = 90 * time.Millisecond
	// Without a pause, the timeout takes seven timers.
	for pauseAt := 1; pauseAt <= 7; pauseAt++ {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			var timers int
			var resumed time.Time
			elapse(ctx, time.Second, func(ctx context.Context, d time.Duration) error {
				err := wait.Sleep(ctx, d+late)
				timers++
				if timers == pauseAt {
					time.Sleep(time.Minute)
					resumed = time.Now()
				}
				return err
			})
			if left := time.Since(resumed); resumed.IsZero() || left < grace {
				t.Errorf("a pause at timer %d of %d left %v", pauseAt, timers, left)
			}
		})
	}
}
