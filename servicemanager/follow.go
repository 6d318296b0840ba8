package servicemanager

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/wait"
)

// tearDownTimeout is how long an owner that is being left gets to answer.
const tearDownTimeout = time.Second

// A Follower leads to the current owner of a name, across restarts and
// replacements. It is safe for concurrent use.
type Follower[T binder.Interface] struct {
	client          *Client
	name            string
	wrap            func(binder.Object) T
	setUp, tearDown func(context.Context, T) error

	open       context.Context
	close      context.CancelFunc
	registered chan struct{} // has a token if the name was added since the last look
	done       chan struct{} // closed when run returns

	mu      sync.Mutex
	owner   binder.Object // nil unless one is set up; run holds it
	err     error         // why the last attempt to set one up failed
	changed wait.Signal   // either has changed
}

// Follow follows a name until the follower or the client is closed. It returns
// at once; neither the service nor a manager need be running. It starts a lazy
// service, and keeps it running. wrap is the generated NewXxxProxy function.
//
// setUp runs for each new owner before the follower leads to it, and again after
// a pause if it fails. It might add a listener. Its context ends when that owner
// dies or is replaced, or the follower is closed. tearDown runs after each
// setUp, even a failed one, to undo it. It gets a second, and its error is
// ignored, as the owner may be dead. Either may be nil. They never run at the
// same time, and must not call the follower.
//
// An owner that removes its name is followed until it dies or has a successor.
func Follow[T binder.Interface](c *Client, name string, wrap func(binder.Object) T, setUp, tearDown func(context.Context, T) error) (_ *Follower[T], err error) {
	defer describe(&err, "follow service %q", name)
	if wrap == nil {
		return nil, errNilFunction
	}
	if err := ValidateName(name); err != nil {
		return nil, err
	}
	f := &Follower[T]{
		client: c, name: name, wrap: wrap, setUp: setUp, tearDown: tearDown,
		registered: make(chan struct{}, 1), done: make(chan struct{}),
	}
	f.open, f.close = context.WithCancel(c.open)
	go f.run()
	return f, nil
}

// Close stops following. It returns once tearDown has run and the owner is released.
func (f *Follower[T]) Close() {
	f.close()
	<-f.done
}

// Wait returns the owner once there is one and it is set up. The caller releases
// it. While setUp keeps failing, or the policy hides the name, Wait gives that error.
func (f *Follower[T]) Wait(ctx context.Context) (T, error) {
	return f.await(ctx, nil)
}

// Check is Wait that fails as [Client.Check] does if the name has no owner. It
// asks the registry only when the follower knows of none.
func (f *Follower[T]) Check(ctx context.Context) (service T, err error) {
	for {
		if owner, _, _ := f.state(nil); owner != nil {
			return f.wrap(owner), nil
		}
		found, err := f.client.Check(ctx, f.name)
		if err != nil {
			return service, err
		}
		alive, unlink := binder.WhileAlive(ctx, found)
		service, err = f.await(alive, nil)
		died := alive.Err() != nil && ctx.Err() == nil
		unlink()
		found.Release()
		if err == nil || !died {
			return service, err
		}
	}
}

// Call runs call with the owner, waiting for one as Wait does. If that owner has
// died or is draining, and the error matches [binder.ErrNotRun], it runs call
// again with the next. So call should make one call to the service. If the wait
// fails, its error matches ErrNotRun too.
func (f *Follower[T]) Call(ctx context.Context, call func(context.Context, T) error) error {
	var spent binder.Object
	for {
		service, err := f.await(ctx, spent)
		if err != nil {
			return fmt.Errorf("%w: %w", err, binder.ErrNotRun)
		}
		spent = service.AsBinder()
		err = call(ctx, service)
		again := errors.Is(err, binder.ErrNotRun) && isOwnersDeath(ctx, spent, err)
		spent.Release()
		if !again {
			return err
		}
	}
}

// isOwnersDeath reports whether err means that owner has died or is draining.
// The same error can come from any other object, and then no successor is due.
func isOwnersDeath(ctx context.Context, owner binder.Object, err error) bool {
	if !errors.Is(err, binder.ErrDeadObject) {
		return false
	}
	// A draining owner still answers pings. It refuses any other query, but only
	// once it has read the calls that were sent in time. A oneway call is refused
	// from the moment it announces the drain, and a oneway ping runs nothing.
	if _, err = binder.PID(ctx, owner); err == nil {
		_, err = owner.Transact(ctx, binder.CodePing, nil, binder.FlagOneway)
	}
	return errors.Is(err, binder.ErrDeadObject)
}

// await waits for an owner other than spent.
func (f *Follower[T]) await(ctx context.Context, spent binder.Object) (service T, err error) {
	defer describe(&err, "follow service %q", f.name)
	for f.open.Err() == nil {
		owner, changed, err := f.state(spent)
		if owner != nil {
			return f.wrap(owner), nil
		}
		if err != nil {
			return service, err
		}
		select {
		case <-changed:
		case <-f.open.Done():
		case <-ctx.Done():
			return service, ctx.Err()
		}
	}
	return service, errClosed
}

// state returns the owner with a hold for the caller, or nil if it is spent or dead.
func (f *Follower[T]) state(spent binder.Object) (owner binder.Object, changed <-chan struct{}, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.owner == nil || f.owner == spent || !f.owner.IsAlive() {
		return nil, f.changed.Next(), f.err
	}
	f.owner.Retain()
	return f.owner, f.changed.Next(), nil
}

func (f *Follower[T]) setState(owner binder.Object, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.owner, f.err = owner, err
	f.changed.Raise()
}

// run is the follower's goroutine. Notices only tell it to look the name up
// again, so one that is late or repeated cannot lead it to a former owner.
func (f *Follower[T]) run() {
	defer close(f.done)
	var subscription *Subscription
	f.retry(f.open, func() (err error) {
		subscription, err = f.client.subscribe(f.open, f.name, false, f.onRegistration)
		return err
	})
	if subscription == nil {
		return
	}
	defer subscription.Close()
	for f.open.Err() == nil {
		f.retry(f.open, func() error {
			f.setState(nil, nil)
			owner, err := f.client.Wait(f.open, f.name)
			if err == nil {
				f.followOwner(owner)
			}
			return err
		})
	}
}

func (f *Follower[T]) onRegistration(service binder.Object) {
	service.Release()
	wait.Wake(f.registered)
}

// followOwner returns, and releases the owner, once that is no longer the one to follow.
func (f *Follower[T]) followOwner(owner binder.Object) {
	defer owner.Release()
	current, leave := binder.WhileAlive(f.open, owner)
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() {
		f.awaitSuccessor(current, owner)
		leave()
	})

	service := f.wrap(owner)
	f.retry(current, func() error {
		defer f.undoSetUp(service)
		if f.setUp != nil {
			err := f.setUp(current, service)
			if isOwnersDeath(current, owner, err) {
				// Those who wait are not told of it: they get the next owner.
				f.setState(nil, nil)
				<-current.Done()
			}
			if err != nil {
				return err
			}
		}
		f.setState(owner, nil)
		<-current.Done()
		f.setState(nil, nil)
		return nil
	})
}

func (f *Follower[T]) undoSetUp(service T) {
	if f.tearDown != nil {
		limited, cancel := awake.WithTimeout(context.Background(), tearDownTimeout)
		defer cancel()
		_ = f.tearDown(limited, service)
	}
}

// awaitSuccessor returns when the name leads to another object than owner, or ctx ends.
func (f *Follower[T]) awaitSuccessor(ctx context.Context, owner binder.Object) {
	for wait.For(ctx, f.registered) == nil {
		// The owner serves on until there is an answer.
		found, err := f.client.Wait(ctx, f.name)
		for failures := 1; err != nil; failures++ {
			if backOff(ctx, failures) != nil {
				return
			}
			found, err = f.client.Wait(ctx, f.name)
		}
		found.Release()
		if found != owner {
			return
		}
	}
}

// retry repeats attempt until it succeeds or ctx ends. Those who wait are given its errors.
func (f *Follower[T]) retry(ctx context.Context, attempt func() error) {
	for failures, logged := 0, false; backOff(ctx, failures) == nil; failures++ {
		err := attempt()
		if err == nil || ctx.Err() != nil {
			return
		}
		f.setState(nil, err)
		if !logged && !errors.Is(err, binder.ErrClosed) {
			logged = true
			f.client.log.Warn("cannot follow a service; still trying", "name", f.name, "error", err)
		}
	}
}
