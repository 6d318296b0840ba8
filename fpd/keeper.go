package fpd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/wait"
)

var errClosing = errors.New("fingerprintd is shutting down")

// A keeper keeps a HAL running from the first demand for it until it is told to stop.
type keeper struct {
	config halhost.Config
	// ended and restarted are called in the order of events. died is nil if the HAL was stopped.
	ended     func(hal *halhost.HAL, died error)
	restarted func()

	mu        sync.Mutex
	changed   wait.Signal
	hal       *halhost.HAL
	cancel    context.CancelFunc // non-nil while run is running
	finished  chan struct{}      // closed when run returns
	closed    bool
	backoff   backoff
	notBefore time.Time // of the next start; it outlasts a stop, so that stopping is no way round it
	failure   error     // why no HAL is running, if that is due to one
	deaths    int32
}

// demand returns the HAL, starting it if need be. It waits for a start, but not for a back-off.
func (k *keeper) demand(ctx context.Context) (hal *halhost.HAL, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	ended := k.changed.Until(ctx, &k.mu, func() bool {
		hal, err = k.poll()
		return hal != nil || err != nil
	})
	return hal, cmp.Or(ended, err)
}

// poll is called with k.mu held.
func (k *keeper) poll() (*halhost.HAL, error) {
	if k.closed {
		return nil, errClosing
	}
	if k.cancel == nil {
		var ctx context.Context
		ctx, k.cancel = context.WithCancel(context.Background())
		k.finished = make(chan struct{})
		go k.run(ctx)
	}
	if k.hal != nil && k.hal.Err() == nil {
		return k.hal, nil
	}
	if time.Now().Before(k.notBefore) {
		return nil, k.failure
	}
	return nil, nil
}

// state returns the running HAL, if any, and the record of failures.
func (k *keeper) state() (hal *halhost.HAL, deaths int32, failure error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.hal != nil && k.hal.Err() == nil {
		hal = k.hal
	}
	return hal, k.deaths, k.failure
}

// stop ends the HAL and waits for it. A later demand starts another.
func (k *keeper) stop() {
	k.mu.Lock()
	if k.cancel == nil {
		k.mu.Unlock()
		return
	}
	k.cancel()
	finished := k.finished
	k.mu.Unlock()
	<-finished
}

func (k *keeper) close() {
	k.mu.Lock()
	k.closed = true
	k.mu.Unlock()
	k.stop()
}

func (k *keeper) run(ctx context.Context) {
	defer k.update(func() {
		k.cancel = nil
		close(k.finished)
	})
	for k.waitOutBackoff(ctx) {
		hal, err := halhost.Start(ctx, k.config)
		switch {
		case err == nil:
			k.attend(ctx, hal)
		case ctx.Err() == nil:
			k.fail(err, 0)
		default:
			// A stop in mid-start must not buy a failing HAL another start.
			k.update(func() {
				if k.failure != nil {
					k.notBefore = time.Now().Add(k.backoff.delay(0))
				}
			})
		}
	}
}

func (k *keeper) waitOutBackoff(ctx context.Context) bool {
	k.mu.Lock()
	left := time.Until(k.notBefore)
	k.mu.Unlock()
	return wait.Sleep(ctx, left) == nil
}

// attend offers a HAL to callers until it dies or ctx ends.
func (k *keeper) attend(ctx context.Context, hal *halhost.HAL) {
	started := time.Now()
	var isRestart bool
	k.update(func() {
		isRestart = k.failure != nil
		k.hal, k.failure = hal, nil
	})
	k.config.Log.Debug("the HAL is running", "pid", hal.PID())
	if isRestart {
		k.restarted()
	}
	select {
	case <-ctx.Done():
		k.update(func() { k.hal = nil })
		hal.Stop()
		k.ended(hal, nil)
	case <-hal.Done():
		k.update(func() { k.hal, k.deaths = nil, k.deaths+1 })
		death := fmt.Errorf("%w: %w", halhost.ErrDied, hal.Err())
		k.fail(death, time.Since(started))
		k.ended(hal, death)
	}
}

func (k *keeper) fail(err error, ranFor time.Duration) {
	var delay time.Duration
	var isRepeat bool
	k.update(func() {
		delay = k.backoff.delay(ranFor)
		isRepeat = k.failure != nil && k.failure.Error() == err.Error()
		k.failure, k.notBefore = err, time.Now().Add(delay)
	})
	if !isRepeat {
		k.config.Log.Error("the HAL has failed", "error", err, "restart_in", delay)
	}
}

func (k *keeper) update(change func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	change()
	k.changed.Raise()
}
