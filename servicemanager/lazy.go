package servicemanager

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/wait"
)

// releaseTimeout is how long retiring services wait for the manager to let go
// of them, before they conclude that a client has arrived.
const releaseTimeout = time.Second

// A Lazy is a group of services that retire together once none has a client.
type Lazy struct {
	client  *Client
	objects map[string]*binder.Local
	idle    time.Duration

	persist        atomic.Bool
	persistChanged chan struct{}
	done           chan struct{}
}

func newLazy(c *Client, services map[string]binder.Interface, idle time.Duration) (*Lazy, error) {
	l := &Lazy{
		client: c, objects: map[string]*binder.Local{}, idle: idle,
		persistChanged: make(chan struct{}, 1), done: make(chan struct{}),
	}
	for name, service := range services {
		if service != nil {
			l.objects[name], _ = service.AsBinder().(*binder.Local)
		}
		if l.objects[name] == nil {
			return nil, binder.Errorf(binder.ErrIllegalArgument, "lazy service %q is not a local object", name)
		}
	}
	if len(services) == 0 || idle <= 0 {
		return nil, binder.Errorf(binder.ErrIllegalArgument, "AddLazy needs a service and a positive idle time")
	}
	return l, nil
}

// Done is closed when the services have retired, or the [Client] is closed.
func (l *Lazy) Done() <-chan struct{} { return l.done }

// Persist keeps the services from retiring while it is set.
func (l *Lazy) Persist(persist bool) {
	l.persist.Store(persist)
	wait.Wake(l.persistChanged)
}

// run retires in two steps, because a lookup can cross the first: it removes
// the names, and then checks that the manager was indeed the only holder.
func (l *Lazy) run(ctx context.Context) {
	defer close(l.done)
	names := slices.Sorted(maps.Keys(l.objects))
	for l.awaitIdle(ctx) {
		names = l.withdraw(ctx, names)
		if l.awaitRelease(ctx) {
			return
		}
		for _, name := range names {
			if err := l.client.Add(ctx, name, l.objects[name]); err != nil && !errors.Is(err, binder.ErrClosed) && ctx.Err() == nil {
				l.client.log.Error("a lazy service with clients lost its name", "error", err)
			}
		}
	}
}

// withdraw removes the names, and returns those that had not gone to another object.
func (l *Lazy) withdraw(ctx context.Context, names []string) (ours []string) {
	for _, name := range names {
		if !errors.Is(l.client.Remove(ctx, name), binder.ErrIllegalState) {
			ours = append(ours, name)
		}
	}
	return ours
}

// awaitIdle waits until the manager has been the only holder for the idle time.
// It is false if ctx ends first.
func (l *Lazy) awaitIdle(ctx context.Context) bool {
	for ctx.Err() == nil {
		holders, changes := l.holders()
		var timeout <-chan time.Time
		if holders <= 1 && !l.persist.Load() {
			timeout = time.After(l.idle)
		}
		if l.sleep(ctx, changes, timeout) {
			return true
		}
	}
	return false
}

// awaitRelease reports whether the last holder lets go in time.
func (l *Lazy) awaitRelease(ctx context.Context) bool {
	ctx, cancel := awake.WithTimeout(ctx, releaseTimeout)
	defer cancel()
	for ctx.Err() == nil && !l.persist.Load() {
		holders, changes := l.holders()
		if holders == 0 {
			return true
		}
		l.sleep(ctx, changes, nil)
	}
	return false
}

// holders returns the most holders that any object has, and channels that tell of a change.
func (l *Lazy) holders() (most int, changes []<-chan struct{}) {
	for _, object := range l.objects {
		n, changed := object.Holders()
		most, changes = max(most, n), append(changes, changed)
	}
	return most, changes
}

// sleep waits for anything that bears on retiring, and reports whether that was the timeout.
func (l *Lazy) sleep(ctx context.Context, changes []<-chan struct{}, timeout <-chan time.Time) (timedOut bool) {
	cases := []reflect.SelectCase{{Dir: reflect.SelectRecv, Chan: reflect.ValueOf(timeout)}}
	for _, change := range append(changes, l.persistChanged, ctx.Done()) {
		cases = append(cases, reflect.SelectCase{Dir: reflect.SelectRecv, Chan: reflect.ValueOf(change)})
	}
	chosen, _, _ := reflect.Select(cases)
	return chosen == 0
}
