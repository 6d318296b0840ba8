package servicemanager_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// guard is how long a test waits for what must happen.
const guard = 30 * time.Second

const agentsGetTimeout = time.Second

func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{"guarded": serveGuarded, "agent": runAgent, "lazy": serveLazily})
}

// serveGuarded offers one method, which needs the permission USE.
func serveGuarded(context.Context, *bindertest.Host) (binder.Interface, error) {
	return binder.NewLocal("test.IGuarded", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
		return binder.CheckPermission(ctx, "USE")
	}), nil
}

// runAgent carries out each argument, such as "add NAME", and prints it with its outcome.
func runAgent(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	for _, order := range host.Args {
		verb, name, _ := strings.Cut(order, " ")
		fmt.Printf("%s: %s\n", order, outcome(carryOut(ctx, host.Registry, verb, name)))
	}
	return nil, nil
}

func carryOut(ctx context.Context, registry *servicemanager.Client, verb, name string) (err error) {
	var service binder.Object
	switch verb {
	case "add":
		err = registry.Add(ctx, name, token())
	case "list":
		_, err = registry.List(ctx)
	case "find":
		_, err = registry.Check(ctx, name)
	case "get":
		servicemanager.WithGetTimeout(agentsGetTimeout)(registry)
		_, err = registry.Get(ctx, name)
	case "call":
		if service, err = registry.Check(ctx, name); err == nil {
			_, err = service.Transact(ctx, binder.FirstCall, nil, 0)
		}
	case "subscribe":
		_, err = registry.Subscribe(ctx, name, func(service binder.Object) {
			descriptor, _ := service.Descriptor(ctx)
			fmt.Println("registered", descriptor)
			service.Release()
		})
	case "watch":
		_, err = registry.Watch(ctx, func(e servicemanager.Event) { fmt.Println(e.Kind, e.Service.Name) })
	default:
		panic(verb)
	}
	return err
}

func outcome(err error) string {
	switch {
	case err == nil:
		return "ok"
	case errors.Is(err, servicemanager.ErrNotFound):
		return "absent"
	case errors.Is(err, binder.ErrSecurity):
		return "denied"
	case errors.Is(err, binder.ErrIllegalState):
		return "refused"
	}
	return err.Error()
}

// A rig is a context with the test's client, and the manager's raw interface.
type rig struct {
	*bindertest.Context
	*servicemanager.Client
	t   *testing.T
	ctx context.Context
}

func newRig(t *testing.T, options ...bindertest.Option) rig {
	c := bindertest.New(t, options...)
	ctx, cancel := context.WithTimeout(t.Context(), guard)
	t.Cleanup(cancel)
	return rig{c, c.Registry(), t, ctx}
}

func token() binder.Object { return binder.NewLocal("test.IToken", nil) }

func (r rig) raw() wire.IServiceManagerProxy {
	r.t.Helper()
	manager, err := r.Process().Manager()
	r.ok(err)
	return wire.NewIServiceManagerProxy(manager)
}

// join adds a member to the context. It shares the test's pid.
func (r rig) join(options ...binder.Option) (*binder.Process, *servicemanager.Client) {
	r.t.Helper()
	process, err := binder.Join(append(options, binder.WithDir(r.Dir()))...)
	r.ok(err)
	r.t.Cleanup(func() { process.Close() })
	return process, servicemanager.NewClient(process)
}

func (r rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) fails(err, want error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Fatalf("got %v, want %v", err, want)
	}
}

func (r rig) add(name string) binder.Object {
	r.t.Helper()
	service := token()
	r.ok(r.Add(r.ctx, name, service))
	return service
}

func (r rig) expectBound(name string, want binder.Object) {
	r.t.Helper()
	got, err := r.Check(r.ctx, name)
	if got != want || want == nil && !errors.Is(err, servicemanager.ErrNotFound) {
		r.t.Fatalf("%q is bound to %p (%v), want %p", name, got, err, want)
	}
}

// agent starts a process that carries out each "order: outcome", and checks the outcomes.
func (r rig) agent(user bindertest.ChildOption, script ...string) *bindertest.Child {
	r.t.Helper()
	var orders []string
	for _, line := range script {
		order, _, _ := strings.Cut(line, ": ")
		orders = append(orders, order)
	}
	child := r.Start("agent", user, bindertest.Args(orders...))
	child.WaitOutput(orders[len(orders)-1] + ": ")
	for _, line := range script {
		if !strings.Contains(child.Output(), line+"\n") {
			r.t.Fatalf("want %q, but the agent printed:\n%s", line, child.Output())
		}
	}
	return child
}

var sameUser = bindertest.Args()

func user(t *testing.T, uid uint32, groups ...uint32) bindertest.ChildOption {
	if os.Geteuid() != 0 {
		t.Skip("other users need root")
	}
	return bindertest.AsUser(uid, uid, groups...)
}

// An inbox collects the values given to a callback.
type inbox[T comparable] struct {
	t      *testing.T
	values chan T
}

func newInbox[T comparable](t *testing.T) inbox[T] { return inbox[T]{t, make(chan T, 100)} }

func (i inbox[T]) put(value T) { i.values <- value }

func (i inbox[T]) next() T {
	i.t.Helper()
	select {
	case value := <-i.values:
		return value
	case <-time.After(guard):
		i.t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func (i inbox[T]) expect(values ...T) {
	i.t.Helper()
	for _, want := range values {
		if got := i.next(); got != want {
			i.t.Fatalf("got %v, want %v", got, want)
		}
	}
}

// skipTo discards values up to and including want.
func (i inbox[T]) skipTo(want T) {
	i.t.Helper()
	for got := i.next(); got != want; {
		got = i.next()
	}
}

func (r rig) subscribe(name string) (inbox[binder.Object], *servicemanager.Subscription) {
	r.t.Helper()
	objects := newInbox[binder.Object](r.t)
	subscription, err := r.Subscribe(r.ctx, name, objects.put)
	r.ok(err)
	return objects, subscription
}

// watch reports each change as "KIND NAME", leaving out the manager's own name.
func (r rig) watch() inbox[string] {
	r.t.Helper()
	events := newInbox[string](r.t)
	_, err := r.Watch(r.ctx, func(e servicemanager.Event) {
		if e.Service.Name != "manager" {
			events.put(fmt.Sprint(e.Kind, " ", e.Service.Name))
		}
	})
	r.ok(err)
	return events
}

func (r rig) awaitHolders(object binder.Object, want int) {
	r.t.Helper()
	for {
		holders, changed := object.(*binder.Local).Holders()
		if holders == want {
			return
		}
		select {
		case <-changed:
		case <-r.ctx.Done():
			r.t.Fatalf("the object has %d holders, want %d", holders, want)
		}
	}
}
