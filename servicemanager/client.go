package servicemanager

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/wait"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// ErrNotFound reports a name that is not registered, or that the policy hides from the caller.
var ErrNotFound = errors.New("no such service")

var (
	errClosed      = fmt.Errorf("the registry client or its %w", binder.ErrClosed)
	errDraining    = fmt.Errorf("a process that is stopping can have no names: %w", binder.ErrClosed)
	errNilFunction = binder.Errorf(binder.ErrNullPointer, "the function to call is nil")
)

const (
	defaultGetTimeout = 5 * time.Second
	// probeTimeout is how long a lookup waits for a stopped service before it takes it for alive.
	probeTimeout = 100 * time.Millisecond
	// A wait looks the name up again after an eighth of the time it has waited, within these bounds.
	minRecheck, maxRecheck = 250 * time.Millisecond, 10 * time.Second
	// withdrawTimeout is how long a client that is leaving waits for a manager that does not answer.
	withdrawTimeout = time.Second
)

// A Client uses the registry of one context, and is safe for concurrent use.
//
// Its names and subscriptions are a desired state. Whenever the registry loses
// one, as in a restart of the manager, the client puts it back, and keeps trying
// until it has. It withdraws its names when its process begins to drain.
//
// With no manager running, Check, Get, List and Watch fail at once with
// [binder.ErrNoManager]. The other methods wait for one, under their context.
// After Close, they fail with [binder.ErrClosed].
type Client struct {
	log        *slog.Logger
	getTimeout time.Duration

	// Each of these three has its own lock, and none is held while another is
	// taken, or during a call. The reconciler owns a goroutine for each entry.
	managers   *connector
	reconciler *reconciler
	names      *nameTable

	// Subscriptions and lookups last while the client is open, and names while it is serving.
	open, serving      context.Context
	close, stopServing context.CancelCauseFunc
	done               chan struct{} // closed when run returns
}

// A ClientOption changes a [Client].
type ClientOption func(*Client)

// WithLogger sets where a client reports that it is waiting for a manager, or
// that a new one refused it. The default is [slog.Default].
func WithLogger(log *slog.Logger) ClientOption {
	return func(c *Client) { c.log = log }
}

// NewClient returns a client for the context of p. It lasts until it or p is closed.
func NewClient(p *binder.Process, options ...ClientOption) *Client {
	c := &Client{log: slog.Default(), getTimeout: defaultGetTimeout, done: make(chan struct{})}
	for _, option := range options {
		option(c)
	}
	lifetime, disconnect := context.WithCancel(context.Background())
	c.managers = &connector{process: p, log: c.log, lifetime: lifetime, waiting: semaphore.NewWeighted(1)}
	c.reconciler = &reconciler{managers: c.managers, log: c.log}
	c.names = &nameTable{records: map[string][]*nameRecord{}, inForce: map[string]*nameRecord{}}
	c.open, c.close = context.WithCancelCause(lifetime)
	c.serving, c.stopServing = context.WithCancelCause(c.open)
	go c.run(p, disconnect)
	return c
}

// run is the client's own goroutine. It takes the client through the stages of its end.
func (c *Client) run(p *binder.Process, disconnect context.CancelFunc) {
	defer close(c.done)
	select {
	case <-p.Draining():
		c.stopServing(errDraining)
	case <-c.open.Done():
	}
	select {
	case <-p.Done():
		c.close(errClosed)
	case <-c.open.Done():
	}
	c.reconciler.close()
	disconnect()
}

// Close removes the client's names and subscriptions. It waits a second for a
// manager that does not answer, and then leaves the removal to finish by itself.
// Objects that the client returned keep working.
func (c *Client) Close() {
	c.close(errClosed)
	limited, cancel := awake.WithTimeout(context.Background(), withdrawTimeout)
	defer cancel()
	_ = wait.For(limited, c.done)
}

// withdrawNames does now what a drain would do, and waits as Close does.
func (c *Client) withdrawNames() {
	c.stopServing(errDraining)
	limited, cancel := awake.WithTimeout(context.Background(), withdrawTimeout)
	defer cancel()
	c.names.awaitWithdrawals(limited)
}

// An AddOption changes how [Client.Add] registers a service.
type AddOption func(*addOptions)

type addOptions struct{ priority Priority }

// WithPriority lists the service under other classes than [PriorityDefault].
func WithPriority(priority Priority) AddOption {
	return func(o *addOptions) { o.priority = priority }
}

// Add registers service under name, until it dies or is removed or replaced.
//
// It replaces a service that the same user registered; clients of that one keep
// their proxies. If Add fails, that one keeps the name. It fails with
// [binder.ErrSecurity] if the policy forbids the name or another user holds it,
// and with [binder.ErrIllegalArgument] for a bad name or a null service.
func (c *Client) Add(ctx context.Context, name string, service binder.Interface, options ...AddOption) (err error) {
	defer describe(&err, "add service %q", name)
	if err := ValidateName(name); err != nil {
		return err
	}
	if service == nil || service.AsBinder() == nil {
		return binder.Errorf(binder.ErrIllegalArgument, "the service is null")
	}
	descriptor, err := service.AsBinder().Descriptor(ctx)
	if err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	o := addOptions{priority: PriorityDefault}
	for _, option := range options {
		option(&o)
	}

	n := c.names.insert(c.serving, wire.Registration{Name: name, Service: service.AsBinder(), Descriptor: descriptor, Priority: int32(o.priority)})
	return c.reconciler.start(n.entry, n, func() (*managerConn, error) {
		manager, err := within(ctx, c.serving, func(ctx context.Context) (*managerConn, error) {
			return n.establish(ctx, c.managers)
		})
		if err == nil {
			c.names.commit(n)
		}
		return manager, err
	})
}

// addAll adds services in the order of their names. If one fails, it removes the others.
func (c *Client) addAll(ctx context.Context, services map[string]binder.Interface) error {
	names := slices.Sorted(maps.Keys(services))
	for i, name := range names {
		if err := c.Add(ctx, name, services[name]); err != nil {
			for _, added := range names[:i] {
				_ = c.Remove(ctx, added) // it goes even if ctx has ended
			}
			return err
		}
	}
	return nil
}

// Remove unregisters a name that this client added. Those who hold the object
// keep it. It fails with [binder.ErrIllegalState] if the client has no such
// name, or if the name has since been given to another object. If ctx ends
// first, the removal still finishes.
func (c *Client) Remove(ctx context.Context, name string) (err error) {
	defer describe(&err, "remove service %q", name)
	n := c.names.drop(name)
	if n == nil {
		return binder.Errorf(binder.ErrIllegalState, "this client has not added it, or it has been replaced")
	}
	if err := wait.For(ctx, n.done); err != nil {
		return err
	}
	return n.err
}

// List describes the registered services, sorted by name. With priorities
// given, it keeps to the services that have one of them.
func (c *Client) List(ctx context.Context, priorities ...Priority) (services []ServiceInfo, err error) {
	defer describe(&err, "list services")
	var mask Priority
	for _, priority := range priorities {
		mask |= priority
	}
	if len(priorities) == 0 {
		mask = anyPriority
	}
	var infos []wire.ServiceInfo
	err = c.ask(ctx, func(ctx context.Context, m *managerConn) (err error) {
		infos, err = m.ListServices(ctx, int32(mask))
		return err
	})
	for _, info := range infos {
		services = append(services, infoFromWire(info))
	}
	return services, err
}

// ask makes a request that leaves nothing with the manager, and does not wait for one.
func (c *Client) ask(ctx context.Context, send request) error {
	_, err := within(ctx, c.open, func(ctx context.Context) (*managerConn, error) { return c.managers.call(ctx, send) })
	return err
}

// Check returns the object registered under name, or [ErrNotFound]. It neither
// waits nor starts a lazy service. The caller may release the object when done.
func (c *Client) Check(ctx context.Context, name string) (_ binder.Object, err error) {
	defer describe(&err, "find service %q", name)
	return c.check(ctx, name)
}

// Get is Check that starts a lazy service, and waits up to five seconds for the name.
func (c *Client) Get(ctx context.Context, name string) (_ binder.Object, err error) {
	defer describe(&err, "find service %q", name)
	service, err := c.check(ctx, name)
	if !errors.Is(err, ErrNotFound) {
		return service, err
	}
	limited, cancel := awake.WithTimeout(ctx, c.getTimeout)
	defer cancel()
	service, err = c.awaitName(limited, name)
	switch {
	case errors.Is(err, binder.ErrSecurity):
		err = fmt.Errorf("%w: %w", ErrNotFound, err)
	case errors.Is(err, context.Canceled) && ctx.Err() == nil:
		err = ErrNotFound
	}
	return service, err
}

// Wait is Check that starts a lazy service, and waits for a manager and the name
// until ctx ends. A name that the policy hides gives [binder.ErrSecurity].
//
// It never returns an object known to be dead, so after a death notice it
// returns the restarted service. [Follow] does that for you.
func (c *Client) Wait(ctx context.Context, name string) (_ binder.Object, err error) {
	defer describe(&err, "find service %q", name)
	service, err := c.check(ctx, name)
	if errors.Is(err, ErrNotFound) || managerIsAway(err) {
		return c.awaitName(ctx, name)
	}
	return service, err
}

func (c *Client) check(ctx context.Context, name string) (service binder.Object, err error) {
	if err := ValidateName(name); err != nil {
		return nil, err
	}
	err = c.ask(ctx, func(ctx context.Context, m *managerConn) (err error) {
		service, err = m.CheckService(ctx, name)
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case service == nil:
		return nil, ErrNotFound
	case isDead(ctx, service):
		service.Release()
		return nil, ErrNotFound
	}
	return service, nil
}

// isDead asks the owner, because news of a death may not have reached the manager yet.
func isDead(ctx context.Context, service binder.Object) bool {
	ctx, cancel := awake.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return errors.Is(service.Ping(ctx), binder.ErrDeadObject)
}

// awaitName puts a name in demand, and returns its object once there is one.
func (c *Client) awaitName(ctx context.Context, name string) (binder.Object, error) {
	found, over := make(chan binder.Object), make(chan struct{})
	defer close(over)
	subscription, err := c.subscribe(ctx, name, true, func(service binder.Object) {
		select {
		case found <- service:
		case <-over:
			service.Release()
		}
	})
	if err != nil {
		return nil, err
	}
	defer subscription.Close()
	for began := time.Now(); ; {
		select {
		case service := <-found:
			return service, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-c.open.Done():
			return nil, errClosed
		case <-time.After(min(max(time.Since(began)/8, minRecheck), maxRecheck)):
		}
		// The notice may never come: it needs a free handler, a process that is
		// not draining, and a service that can be reached at that very moment.
		if service, err := c.check(ctx, name); err == nil {
			return service, nil
		}
	}
}

// Subscribe has registered called with the object under name: now if there is
// one, and each time that the name is added or restored. The function may
// release the object. Subscribing does not start a lazy service.
//
// The context bounds only the subscribing.
func (c *Client) Subscribe(ctx context.Context, name string, registered func(binder.Object)) (_ *Subscription, err error) {
	defer describe(&err, "subscribe to %q", name)
	if registered == nil {
		return nil, errNilFunction
	}
	if err := ValidateName(name); err != nil {
		return nil, err
	}
	return c.subscribe(ctx, name, false, registered)
}

func (c *Client) subscribe(ctx context.Context, name string, start bool, registered func(binder.Object)) (*Subscription, error) {
	e := newEntry(c.open, "subscription to "+name)
	listener := wire.NewIServiceListenerStub(serviceListener{e.wanted, registered})
	return c.listen(ctx, c.managers.callWaiting, e, listenerRecord{
		listener:    listener,
		subscribe:   func(ctx context.Context, m *managerConn) error { return m.Subscribe(ctx, name, listener, start) },
		unsubscribe: func(ctx context.Context, m *managerConn) error { return m.Unsubscribe(ctx, name, listener) },
	})
}

// WatchDemand is for programs that start lazy services. It has changed called
// now, and whenever it changes, with whether name is absent while a client waits
// for it. The caller must be allowed to add the name, or be root or the manager's user.
func (c *Client) WatchDemand(ctx context.Context, name string, changed func(wanted bool)) (_ *Subscription, err error) {
	defer describe(&err, "watch the demand for %q", name)
	if changed == nil {
		return nil, errNilFunction
	}
	e := newEntry(c.open, "demand for "+name)
	listener := wire.NewIDemandListenerStub(demandListener{e.wanted, changed})
	return c.listen(ctx, c.managers.callWaiting, e, listenerRecord{
		listener:    listener,
		subscribe:   func(ctx context.Context, m *managerConn) error { return m.WatchDemand(ctx, name, listener) },
		unsubscribe: func(ctx context.Context, m *managerConn) error { return m.UnwatchDemand(ctx, name, listener) },
	})
}

// Watch has changed called for every change to the registry, starting with an
// Added for each present name. It needs the policy's leave to list.
//
// After a manager's restart, or a backlog of over 1,024 changes, the watcher is
// told only the difference from what it last knew. The context bounds only the subscribing.
func (c *Client) Watch(ctx context.Context, changed func(Event)) (_ *Subscription, err error) {
	defer describe(&err, "watch services")
	if changed == nil {
		return nil, errNilFunction
	}
	e := newEntry(c.open, "watch")
	listener := wire.NewIRegistryWatcherStub(&watcher{e.wanted, changed, map[string]ServiceInfo{}})
	return c.listen(ctx, c.managers.call, e, listenerRecord{
		listener:    listener,
		subscribe:   func(ctx context.Context, m *managerConn) error { return m.Watch(ctx, listener) },
		unsubscribe: func(ctx context.Context, m *managerConn) error { return m.Unwatch(ctx, listener) },
	})
}

// listen starts a subscription, whose first put goes through call.
func (c *Client) listen(ctx context.Context, call func(context.Context, request) (*managerConn, error), e *entry, l listenerRecord) (*Subscription, error) {
	err := c.reconciler.start(e, l, func() (*managerConn, error) {
		return within(ctx, c.open, func(ctx context.Context) (*managerConn, error) { return call(ctx, l.put) })
	})
	if err != nil {
		return nil, err
	}
	return &Subscription{e}, nil
}

// AddLazy registers local objects under their names, and removes all the names
// once no other process has held any of the objects for the idle time. The
// program should then exit with status 0, to be started again on demand.
//
// A client is any process that holds a proxy, however it came by it.
func (c *Client) AddLazy(ctx context.Context, services map[string]binder.Interface, idle time.Duration) (*Lazy, error) {
	l, err := newLazy(c, services, idle)
	if err != nil {
		return nil, err
	}
	if err := c.addAll(ctx, services); err != nil {
		return nil, err
	}
	go l.run(c.open)
	return l, nil
}

// describe puts what was being done in front of an error, if there is one.
func describe(err *error, format string, args ...any) {
	if *err != nil {
		*err = fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), *err)
	}
}
