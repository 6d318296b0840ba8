package servicemanager

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/wait"
)

// A record is something that a manager keeps for the client: a name or a
// subscription. Its methods are called one at a time.
type record interface {
	// put asks the manager to keep it, and may be repeated.
	put(context.Context, *managerConn) error
	// awaitLoss returns when the manager that took the last put no longer has it, or ctx ends.
	awaitLoss(context.Context, *managerConn)
	// withdraw asks the manager to drop it.
	withdraw(context.Context, *managerConn) error
}

// An entry is one part of a client's desired state.
type entry struct {
	what   string          // for the log
	wanted context.Context // the entry is withdrawn when this ends
	drop   context.CancelFunc

	done chan struct{} // closed once it has been withdrawn
	err  error         // of the withdrawal; set before done is closed
}

func newEntry(parent context.Context, what string) *entry {
	e := &entry{what: what, done: make(chan struct{})}
	e.wanted, e.drop = context.WithCancel(parent)
	return e
}

// A reconciler makes the registry agree with a client's entries. Each entry has
// one goroutine that makes all its calls, so a withdrawal never overtakes a put.
type reconciler struct {
	managers *connector
	log      *slog.Logger

	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup // the entries that are not done
}

// start keeps a record in the registry for as long as its entry is wanted. But
// first it runs establish, which makes the first put and returns the manager
// that took it, if any did. If that fails, the entry is dropped.
func (r *reconciler) start(e *entry, rec record, establish func() (*managerConn, error)) error {
	if !r.admit() {
		e.drop()
		close(e.done)
		return errClosed
	}
	manager, err := establish()
	if err != nil {
		e.drop()
	}
	go func() {
		defer r.running.Done()
		defer close(e.done)
		// After any failure but a refusal, the manager may have acted all the same.
		if !isRefusal(err) {
			manager = r.keep(e, rec, manager)
			e.err = r.withdraw(rec, manager)
		}
	}()
	return err
}

func (r *reconciler) admit() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.closed {
		r.running.Add(1)
	}
	return !r.closed
}

// close admits no more entries, and waits until all are done.
func (r *reconciler) close() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.running.Wait()
}

// keep puts the record again whenever it is lost, until the entry is no longer
// wanted. It returns the manager that has the record then, or nil.
func (r *reconciler) keep(e *entry, rec record, manager *managerConn) *managerConn {
	for failures, logged := 0, ""; e.wanted.Err() == nil; {
		if manager != nil {
			since := time.Now()
			rec.awaitLoss(e.wanted, manager)
			if e.wanted.Err() != nil {
				break
			}
			// A manager that loses the record as soon as it gets it counts as refusing it.
			if manager.alive.Err() != nil || time.Since(since) > maxRetryDelay {
				failures, logged = 0, ""
			}
		}
		if backOff(e.wanted, failures) != nil {
			return nil
		}
		failures++
		var err error
		if manager, err = r.managers.callWaiting(e.wanted, rec.put); err == nil {
			continue
		}
		// No refusal is final: whoever has the name may exit, and a quota may free up.
		manager = nil
		if e.wanted.Err() == nil && !errors.Is(err, binder.ErrClosed) && err.Error() != logged {
			logged = err.Error()
			r.log.Error("cannot restore an entry in the registry; still trying", "what", e.what, "error", err)
		}
	}
	return manager
}

// withdraw returns once no running manager has the record. Only the manager
// that was known to have it can give an error.
func (r *reconciler) withdraw(rec record, holder *managerConn) error {
	ctx := r.managers.lifetime
	for failures := 0; backOff(ctx, failures) == nil; failures++ {
		manager, err := r.managers.call(ctx, rec.withdraw)
		switch {
		case isRefusal(err) && manager == holder:
			return err
		case err == nil, isRefusal(err), errors.Is(err, binder.ErrNoManager), errors.Is(err, binder.ErrClosed):
			return nil
		}
	}
	return nil
}

// isRefusal tells the manager's own answer from trouble on the way to it.
func isRefusal(err error) bool {
	_, refused := errors.AsType[*binder.Exception](err)
	return refused
}

// awaitRelease waits until no process holds the object, or ctx ends. An object
// that only the manager is given thus shows whether that still has its record.
// The hold lasts until the manager's oneway calls to the object have run.
func awaitRelease(ctx context.Context, object binder.Interface) {
	for ctx.Err() == nil {
		holders, changed := object.AsBinder().(*binder.Local).Holders()
		if holders == 0 {
			return
		}
		_ = wait.For(ctx, changed)
	}
}

// either returns a context that ends with ctx or with other. It has no deadline,
// so a timeout reaches the manager as a cancellation, ahead of any withdrawal.
func either(ctx, other context.Context) (context.Context, context.CancelFunc) {
	both, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop, stopOther := context.AfterFunc(ctx, cancel), context.AfterFunc(other, cancel)
	if cmp.Or(ctx.Err(), other.Err()) != nil {
		cancel() // AfterFunc would take a moment
	}
	return both, func() {
		stop()
		stopOther()
		cancel()
	}
}

// within runs f until ctx or scope ends, and then fails with the reason.
func within(ctx, scope context.Context, f func(context.Context) (*managerConn, error)) (*managerConn, error) {
	both, cancel := either(ctx, scope)
	defer cancel()
	manager, err := f(both)
	if err != nil {
		return nil, cmp.Or(context.Cause(scope), ctx.Err(), err)
	}
	return manager, nil
}
