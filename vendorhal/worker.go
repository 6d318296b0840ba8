package vendorhal

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
)

// stuckAfter is how long a sensor may ignore a cancellation before the HAL reports itself hung.
const stuckAfter = 10 * time.Second

// A worker runs requests one at a time, each displacing the one before, and sees to it that a
// request that fails ends with exactly one error. Only stop waits for the sensor.
type worker struct {
	outbox *outbox

	mu      sync.Mutex
	running []*job // oldest first; all but the last are cancelled
}

type job struct {
	id     int64
	cancel context.CancelCauseFunc
	done   chan struct{}

	// Guarded by the worker's mutex.
	canceledAt   time.Time
	owesCanceled bool // a cancel request waits for its answer
}

// start runs the job's body once the jobs before it have ended, even if ctx has ended by then.
// finally runs after the job's last message.
func (w *worker) start(ctx context.Context, id int64, body func(context.Context) error, finally func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	j := &job{id: id, cancel: cancel, done: make(chan struct{})}
	w.mu.Lock()
	previous := w.interruptLast(ErrCanceled)
	w.running = append(w.running, j)
	w.mu.Unlock()
	go func() {
		defer close(j.done)
		defer finally()
		defer cancel(nil)
		if previous != nil {
			<-previous.done
		}
		err := body(ctx)
		if cause := context.Cause(ctx); cause != nil && errors.Is(err, context.Canceled) {
			err = cause
		}
		w.finish(j, err)
	}()
}

func (w *worker) finish(j *job, err error) {
	if err != nil {
		w.outbox.send(failure(j.id, err))
	}
	w.mu.Lock()
	w.running = w.running[1:]
	owed := j.owesCanceled
	w.mu.Unlock()
	if owed && !errors.Is(err, ErrCanceled) {
		w.outbox.send(failure(j.id, ErrCanceled))
	}
}

// cancel stops the request with this id, or any if it is 0. As on Android, ErrCanceled follows
// even if there is no such request, or it ends in another way first.
func (w *worker) cancel(id int64) {
	w.mu.Lock()
	n := len(w.running)
	isRunning := n > 0 && (id == 0 || w.running[n-1].id == id)
	if isRunning {
		w.interruptLast(ErrCanceled).owesCanceled = true
	}
	w.mu.Unlock()
	if !isRunning {
		w.outbox.send(failure(id, ErrCanceled))
	}
}

// stop ends the running request with cause, and waits for it.
func (w *worker) stop(cause error) {
	w.mu.Lock()
	last := w.interruptLast(cause)
	w.mu.Unlock()
	if last != nil {
		<-last.done
	}
}

func (w *worker) checkProgress() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.running) > 0 {
		if at := w.running[0].canceledAt; !at.IsZero() && time.Since(at) >= stuckAfter {
			return fmt.Errorf("the sensor has ignored a cancellation for %v", stuckAfter)
		}
	}
	return nil
}

// interruptLast cancels and returns the newest job, if any. The caller holds the mutex.
func (w *worker) interruptLast(cause error) *job {
	if len(w.running) == 0 {
		return nil
	}
	last := w.running[len(w.running)-1]
	if last.canceledAt.IsZero() {
		last.canceledAt = time.Now()
		last.cancel(cause)
	}
	return last
}

func failure(request int64, err error) halwire.Message {
	code := ErrUnableToProcess
	errors.As(err, &code)
	m := halwire.Message{Kind: halwire.KindError, Request: request, Code: int32(code)}
	if err.Error() != code.Error() {
		m.Detail = err.Error()
	}
	return m
}
