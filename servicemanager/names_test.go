package servicemanager_test

import (
	"context"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

func registration(name string, service binder.Object) wire.Registration {
	return wire.Registration{Name: name, Service: service, Priority: int32(servicemanager.PriorityDefault)}
}

func TestAddedServiceIsFoundByEveryLookup(t *testing.T) {
	r := newRig(t)
	service := r.add("camera")
	for _, find := range []func(context.Context, string) (binder.Object, error){r.Check, r.Get, r.Wait, r.raw().GetService} {
		if got, err := find(r.ctx, "camera"); got != service {
			t.Errorf("found %v, %v", got, err)
		}
	}
}

func TestNameRules(t *testing.T) {
	r := newRig(t)
	for _, name := range []string{"a", strings.Repeat("a", 127), "AZaz09_-./"} {
		r.expectBound(name, r.add(name))
	}
	for _, name := range []string{"", strings.Repeat("a", 128), "a b", "a$", "a*", "é", "a\x00", "a\n"} {
		r.fails(r.Add(r.ctx, name, token()), binder.ErrIllegalArgument)
		_, err := r.raw().AddService(r.ctx, registration(name, token()))
		r.fails(err, binder.ErrIllegalArgument)
		_, err = r.Wait(r.ctx, name)
		r.fails(err, binder.ErrIllegalArgument)
	}
}

func TestMalformedRegistrationIsRefused(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	dead := child.Object()
	child.Kill()
	r.fails(r.Add(r.ctx, "x", nil), binder.ErrIllegalArgument)
	r.fails(r.Add(r.ctx, "x", wire.IServiceManagerProxy{}), binder.ErrIllegalArgument)
	for _, request := range []wire.Registration{
		registration("x", nil),
		registration("x", dead),
		{Name: "x", Service: token(), Priority: 16},
		{Name: "x", Service: token(), Priority: 0},
		{Name: "x", Service: token(), Priority: 8, Descriptor: strings.Repeat("d", 256)},
	} {
		_, err := r.raw().AddService(r.ctx, request)
		r.fails(err, binder.ErrIllegalArgument)
	}
	r.expectBound("x", nil)
}

func TestMissingNameIsNullOnTheWire(t *testing.T) {
	r := newRig(t)
	if got, err := r.raw().CheckService(r.ctx, "absent"); got != nil || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
	r.expectBound("absent", nil)
}

func TestGetGivesUpAndWaitDoesNot(t *testing.T) {
	r := newRig(t)
	hasty := servicemanager.NewClient(r.Process(), servicemanager.WithGetTimeout(time.Millisecond))
	_, err := hasty.Get(r.ctx, "late")
	r.fails(err, servicemanager.ErrNotFound)

	demand := r.watchDemand("later")
	found := newInbox[binder.Object](t)
	go func() {
		service, _ := hasty.Wait(r.ctx, "later")
		found.put(service)
	}()
	demand.expect(false, true)
	found.expect(r.add("later"))
}

func TestSecondAddReplacesTheFirstAndFreesIt(t *testing.T) {
	r := newRig(t)
	first, second := r.add("camera"), r.add("camera")
	r.expectBound("camera", second)
	r.awaitHolders(first, 0)
}

func TestReplacedServiceKeepsItsClientsAndItsDeathSparesTheSuccessor(t *testing.T) {
	r := newRig(t)
	events := r.watch()
	child := r.agent(sameUser, "add camera: ok", "add witness: ok")
	old, err := r.Check(r.ctx, "camera")
	r.ok(err)
	successor := r.add("camera")
	r.ok(old.Ping(r.ctx))
	child.Kill()
	events.expect("added camera", "added witness", "added camera", "died witness")
	r.expectBound("camera", successor)
}

func TestAllNamesGoWithTheirObject(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	r.ok(r.Add(r.ctx, "alias", child.Object()))
	events := r.watch()
	events.expect("added alias", "added guarded")
	child.Kill()
	deaths := []string{events.next(), events.next()}
	if slices.Sort(deaths); !slices.Equal(deaths, []string{"died alias", "died guarded"}) {
		t.Errorf("got %q", deaths)
	}
	r.expectBound("alias", nil)
}

func TestOnlyTheRegistrantRemovesAName(t *testing.T) {
	r := newRig(t)
	theirs := r.Start("guarded").Object()
	ours := r.add("ours")
	r.fails(r.raw().RemoveService(r.ctx, "guarded", theirs), binder.ErrUnsupportedOperation)
	r.fails(r.raw().RemoveService(r.ctx, "ours", theirs), binder.ErrIllegalState)
	r.fails(r.raw().RemoveService(r.ctx, "absent", ours), binder.ErrIllegalState)
	r.fails(r.Remove(r.ctx, "guarded"), binder.ErrIllegalState)

	r.ok(r.Remove(r.ctx, "ours"))
	r.expectBound("ours", nil)
	r.expectBound("guarded", theirs)
	r.awaitHolders(ours, 0)
}

func TestAddingTheSameObjectAgainKeepsTheName(t *testing.T) {
	r := newRig(t)
	service := r.add("camera")
	r.ok(r.Add(r.ctx, "camera", service))
	ended, cancel := context.WithCancel(r.ctx)
	cancel()
	r.fails(r.Add(ended, "camera", service), context.Canceled)
	r.expectBound("camera", service)
	r.ok(r.Remove(r.ctx, "camera"))
}

func TestManagerRegistersItselfAndCanBeAddedAgain(t *testing.T) {
	r := newRig(t)
	manager := r.raw().AsBinder()
	r.expectBound("manager", manager)
	r.ok(r.Add(r.ctx, "registry", manager))
	r.expectBound("registry", manager)
	r.fails(r.Add(r.ctx, "manager", token()), binder.ErrSecurity)
}

func TestListIsSortedAndDescribesEachService(t *testing.T) {
	r := newRig(t)
	r.add("z")
	child := r.Start("guarded", bindertest.Named("b"))
	uid, class := uint32(os.Geteuid()), servicemanager.PriorityDefault
	want := []servicemanager.ServiceInfo{
		{Name: "b", Descriptor: "test.IGuarded", Priority: class, PID: child.PID(), UID: uid},
		{Name: "manager", Descriptor: "gobinder.registry.IServiceManager", Priority: class, PID: r.Manager().PID(), UID: uid},
		{Name: "z", Descriptor: "test.IToken", Priority: class, PID: os.Getpid(), UID: uid},
	}
	if got, err := r.List(r.ctx); !slices.Equal(got, want) {
		t.Errorf("got %v, %v\nwant %v", got, err, want)
	}
}

func TestListSelectsByPriority(t *testing.T) {
	r := newRig(t)
	r.ok(r.Add(r.ctx, "vital", token(), servicemanager.WithPriority(servicemanager.PriorityCritical)))
	r.ok(r.Add(r.ctx, "useful", token(), servicemanager.WithPriority(servicemanager.PriorityHigh)))
	if got, err := r.List(r.ctx, servicemanager.PriorityCritical, servicemanager.PriorityNormal); len(got) != 1 || got[0].Name != "vital" {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestClosedClientLeavesNothingInTheRegistry(t *testing.T) {
	r := newRig(t)
	process, client := r.join()
	service := token()
	r.ok(client.Add(r.ctx, "camera", service))
	waited := newInbox[error](t)
	demand := r.watchDemand("absent")
	go func() {
		_, err := client.Wait(r.ctx, "absent")
		waited.put(err)
	}()
	demand.expect(false, true)

	client.Close()
	r.fails(waited.next(), binder.ErrClosed)
	demand.expect(false)
	r.expectBound("camera", nil)
	r.fails(client.Add(r.ctx, "camera", service), binder.ErrClosed)
	r.ok(servicemanager.NewClient(process).Add(r.ctx, "camera", service))
}
