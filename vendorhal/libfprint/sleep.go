package libfprint

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/vendorhal"
)

// A suspend takes a reader's power, and with it the scan that it was armed for. Some readers come
// back as a new USB device. So after each the reader is opened afresh.

const (
	// shortestSleep is well above the error in reading two clocks.
	shortestSleep = 200 * time.Millisecond
	// sleepPoll is how soon after a resume a waiting request notices, and how often it then looks
	// for the reader.
	sleepPoll = 250 * time.Millisecond
	// comeBack is how long a reader has to show up again.
	comeBack = 10 * time.Second
)

// A sleepWatch tells whether the machine has been suspended, without a system bus.
type sleepWatch struct {
	asleep func() time.Duration // in all, since the boot
	known  time.Duration        // its value when the reader was opened
}

func newSleepWatch() sleepWatch { return sleepWatch{asleep: timeAsleep, known: timeAsleep()} }

// timeAsleep is the lead of the clock that runs during a suspend over the one that does not.
func timeAsleep() time.Duration {
	var boot, awake unix.Timespec
	unix.ClockGettime(unix.CLOCK_BOOTTIME, &boot)   //nolint:errcheck // every kernel that runs Go has this clock
	unix.ClockGettime(unix.CLOCK_MONOTONIC, &awake) //nolint:errcheck // likewise
	return time.Duration(boot.Nano() - awake.Nano())
}

func (w sleepWatch) slept() bool { return w.asleep()-w.known >= shortestSleep }

// run calls f with a context that ends if the machine sleeps.
func (w sleepWatch) run(ctx context.Context, f func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	finished := make(chan struct{})
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for ticks := time.Tick(sleepPoll); !w.slept(); {
			select {
			case <-finished:
				return
			case <-ticks:
			}
		}
		cancel()
	})
	// ctx is left to end with the request: until then a scan may wait for the finger to lift.
	defer watcher.Wait()
	defer close(finished)
	return f(ctx)
}

// whileAwake calls f, which uses the device, and again with a fresh device if a suspend spoils it.
func (r *reader) whileAwake(ctx context.Context, f func(context.Context) error) error {
	for {
		if r.device == nil || r.sleep.slept() {
			if err := r.reopen(ctx); err != nil {
				return err
			}
		}
		if err := r.sleep.run(ctx, f); err == nil || ctx.Err() != nil || !r.sleep.slept() {
			return err
		}
	}
}

func (r *reader) reopen(ctx context.Context) error {
	r.config.Log.Info("opening the reader afresh after a suspend", "closing", r.Close())
	r.sleep.known = r.sleep.asleep()
	for deadline := time.Now().Add(comeBack); ; {
		var err error
		if r.device, err = r.open(ctx); err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%w: it did not come back after a suspend: %w", vendorhal.ErrUnavailable, withAdvice(err))
		}
		if err := pause(ctx, sleepPoll); err != nil {
			return err
		}
	}
}
