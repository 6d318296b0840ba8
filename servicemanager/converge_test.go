package servicemanager_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
)

func (r rig) expectFound(name string, want binder.Object) {
	r.t.Helper()
	if got, err := r.Wait(r.ctx, name); got != want {
		r.t.Fatalf("%q leads to %p (%v), want %p", name, got, err, want)
	}
}

func (r rig) descriptorOf(name string) string {
	r.t.Helper()
	service, err := r.Wait(r.ctx, name)
	r.ok(err)
	defer service.Release()
	descriptor, err := service.Descriptor(r.ctx)
	r.ok(err)
	return descriptor
}

// abandonAdd has an Add fail that the manager has carried out.
func (r rig) abandonAdd(client *servicemanager.Client, name string, service binder.Object) {
	r.t.Helper()
	held := r.Manager().Inject(bindertest.Fault{Method: "addService", At: bindertest.BeforeReply, Do: bindertest.Hold})
	ctx, cancel := context.WithCancel(r.ctx)
	added := newInbox[error](r.t)
	go func() { added.put(client.Add(ctx, name, service)) }()
	held.Wait()
	cancel()
	r.fails(added.next(), context.Canceled)
	held.Release()
}

func TestAddAndSubscribeOutlastAManagerStoppedForLongerThanAHandOff(t *testing.T) {
	r := newRig(t, bindertest.WithProcessOptions(binder.WithLimits(binder.Limits{HandOff: 300 * time.Millisecond})))
	r.add("first") // so that the connections are there
	r.Manager().Pause()
	service, results, heard := token(), newInbox[error](t), newInbox[binder.Object](t)
	go func() { results.put(r.Add(r.ctx, "camera", service)) }()
	go func() { _, err := r.Subscribe(r.ctx, "camera", heard.put); results.put(err) }()
	r.awaitHolders(service, 1)
	r.awaitHolders(service, 0)
	r.Manager().Resume()

	results.expect(nil, nil)
	r.expectBound("camera", service)
	heard.expect(service)
}

func TestNameThatAnotherUserTookDuringARestartComesBack(t *testing.T) {
	const open = `service."*" = {add = {everyone = true}, find = {everyone = true}}`
	for outcome, policy := range map[string]string{
		"when it exits":              open,
		"at once, if we may replace": open + "\nservice.camera.replace = {users = [4001]}",
	} {
		t.Run(outcome, func(t *testing.T) {
			r := newRig(t, bindertest.Shared("list = {everyone = true}\n"+policy))
			owner := r.agent(user(t, 4001), "add camera: ok")
			owner.Pause()
			r.Manager().Restart()
			squatter := r.agent(user(t, 4002), "add camera: ok")
			pids := newInbox[int](t)
			_, err := r.Watch(r.ctx, func(e servicemanager.Event) { pids.put(e.Service.PID) })
			r.ok(err)
			answered := r.Manager().Inject(bindertest.Fault{Method: "restoreService", At: bindertest.BeforeReply})
			owner.Resume()
			answered.Wait()
			if policy == open {
				squatter.Kill()
			}
			pids.skipTo(owner.PID())
		})
	}
}

func TestReplacedServiceIsNotFoundAfterARestart(t *testing.T) {
	for _, paused := range []bool{false, true} {
		t.Run(fmt.Sprint("paused meanwhile: ", paused), func(t *testing.T) {
			r := newRig(t)
			replaced := r.agent(sameUser, "add camera: ok", "add witness: ok")
			if paused {
				replaced.Pause()
			}
			successor := r.Start("guarded", bindertest.Named("camera"))
			successor.Pause()
			r.Manager().Restart()
			if paused {
				replaced.Resume()
			}

			r.descriptorOf("witness")
			brief, cancel := context.WithTimeout(r.ctx, 100*time.Millisecond)
			defer cancel()
			_, err := r.Wait(brief, "camera")
			successor.Resume()
			r.fails(err, context.DeadlineExceeded)
			if got := r.descriptorOf("camera"); got != "test.IGuarded" {
				t.Errorf("found a %s", got)
			}
		})
	}
}

func TestReplacingAddThatFailsLeavesTheNameToItsHolder(t *testing.T) {
	for _, by := range []string{"the same client", "another process"} {
		t.Run(by, func(t *testing.T) {
			r := newRig(t)
			holder, client := r.add("camera"), r.Client
			if by == "another process" {
				_, client = r.join()
			}
			heard, _ := r.subscribe("camera")
			heard.expect(holder)
			events := r.watch()
			r.abandonAdd(client, "camera", token())
			events.expect("added camera", "added camera", "removed camera", "added camera")
			r.expectBound("camera", holder)

			r.Manager().Restart()
			r.expectFound("camera", holder)
			r.ok(r.Remove(r.ctx, "camera"))
		})
	}
}

func TestSameObjectKeepsItsNameThroughAnAddThatFails(t *testing.T) {
	r := newRig(t)
	service := r.add("camera")
	events := r.watch()
	r.abandonAdd(r.Client, "camera", service)
	r.add("witness")
	r.ok(r.Remove(r.ctx, "camera"))
	events.expect("added camera", "added camera", "added witness", "removed camera")
}

func TestConcurrentAddsOfOneNameLeaveOneInForce(t *testing.T) {
	r := newRig(t)
	results := newInbox[error](t)
	for range 8 {
		go func() { results.put(r.Add(r.ctx, "camera", token())) }()
	}
	results.expect(make([]error, 8)...)
	winner, err := r.Check(r.ctx, "camera")
	r.ok(err)
	r.Manager().Restart()
	r.expectFound("camera", winner)
	r.ok(r.Remove(r.ctx, "camera"))
	r.expectBound("camera", nil)
}

func TestGetInsideTheOnlyHandlerSeesANameThatComesLater(t *testing.T) {
	r := newRig(t)
	_, client := r.join(binder.WithLimits(binder.Limits{Handlers: 1}))
	r.ok(client.Add(r.ctx, "front", binder.NewLocal("test.IFront", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
		_, err := client.Get(ctx, "late")
		return err
	})))
	front, err := r.Check(r.ctx, "front")
	r.ok(err)
	demand, result := r.watchDemand("late"), newInbox[error](t)
	go func() { _, err := front.Transact(r.ctx, binder.FirstCall, nil, 0); result.put(err) }()
	demand.skipTo(true)
	r.add("late")
	result.expect(nil)
}

func TestDrainingServiceLeavesTheRegistryAndCanStillLookUp(t *testing.T) {
	r := newRig(t)
	process, client := r.join()
	entered, result := make(chan struct{}), newInbox[error](t)
	r.ok(client.Add(r.ctx, "camera", binder.NewLocal("test.ICamera", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
		close(entered)
		_, err := client.Wait(ctx, "late")
		return err
	})))
	events := r.watch()
	camera, err := r.Check(r.ctx, "camera")
	r.ok(err)
	go func() { _, err := camera.Transact(r.ctx, binder.FirstCall, nil, 0); result.put(err) }()
	<-entered
	go func() { result.put(process.Shutdown(r.ctx)) }()

	events.expect("added camera", "removed camera")
	r.fails(client.Add(r.ctx, "other", token()), binder.ErrClosed)
	r.add("late")
	result.expect(nil, nil)
}

func TestWaitOutlastsAManagerThatIsDraining(t *testing.T) {
	r := newRig(t)
	r.Manager().Kill()
	entered, finish, refused := make(chan struct{}), make(chan struct{}), newInbox[error](t)
	draining, _ := r.join(binder.WithServerInterceptor(func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		if call.Method == "listServices" {
			close(entered)
			<-finish
		}
		return next(ctx)
	}))
	r.ok(servicemanager.Serve(draining, servicemanager.Config{}))
	go func() { _, _ = r.List(r.ctx) }()
	<-entered
	go func() { _ = draining.Shutdown(r.ctx) }()
	for err := error(nil); err == nil; {
		_, err = r.Check(r.ctx, "manager")
	}

	go func() { _, err := r.Wait(r.ctx, "manager"); refused.put(err) }()
	for range 2 { // by then the Wait has been turned away as often as a Check is
		_, err := r.Check(r.ctx, "manager")
		r.fails(err, binder.ErrDeadObject)
	}
	close(finish)
	<-draining.Done()
	r.Manager().Restart()
	refused.expect(nil)
}

// A service that is at its limit of objects for the manager's connection makes the manager lose only the newest.
func TestNameAndSubscriptionThatTheManagerAloneLostComeBack(t *testing.T) {
	r := newRig(t, bindertest.WithProcessOptions(binder.WithLimits(binder.Limits{Objects: 6})))
	var fillers []*servicemanager.Subscription
	for range 6 {
		heard, subscription := r.subscribe("manager")
		heard.next().Release()
		fillers = append(fillers, subscription)
	}
	heard, _ := r.subscribe("camera")
	service := token()
	err := r.Add(r.ctx, "camera", service)
	for _, filler := range fillers {
		filler.Close()
	}
	for errors.Is(err, binder.ErrIllegalArgument) { // the manager knew at once that it was dead
		err = r.Add(r.ctx, "camera", service)
	}
	r.ok(err)
	heard.expect(service)
}

func TestGetThatWasPausedReadsWhatArrivedMeanwhile(t *testing.T) {
	r := newRig(t)
	demand := r.watchDemand("late")
	getter := r.Start("agent", bindertest.Args("get late"), bindertest.NoWait())
	demand.skipTo(true)
	getter.Pause()
	r.add("late")
	time.Sleep(agentsGetTimeout + 100*time.Millisecond) // the pause itself
	getter.Resume()
	getter.WaitOutput("get late: ")
	if got := getter.Output(); got != "get late: ok\n" {
		t.Errorf("it printed %q", got)
	}
}

func TestClientAndManagerMayShareAProcess(t *testing.T) {
	r := newRig(t)
	r.Manager().Kill()
	r.ok(servicemanager.Serve(r.Process(), servicemanager.Config{}))
	events := r.watch()
	heard, _ := r.subscribe("camera")
	heard.expect(r.add("camera"), r.add("camera"))
	r.ok(r.Remove(r.ctx, "camera"))
	events.expect("added camera", "added camera", "removed camera")
}

func TestNamesAndSubscriptionsComeBackAfterTheFolderIsWiped(t *testing.T) {
	r := newRig(t)
	manager := r.Manager()
	r.Start("guarded")
	heard, _ := r.subscribe("later")
	r.RemoveDir()
	manager.Wait()
	manager.Restart()

	if got := r.descriptorOf("guarded"); got != "test.IGuarded" {
		t.Errorf("found a %s", got)
	}
	heard.expect(r.add("later"))
}

// Adds and Removes that time out at any point, among cuts and restarts, leave what their results say.
func TestRegistryConvergesOnWhatAddAndRemoveReturned(t *testing.T) {
	r, random := newRig(t), rand.New(rand.NewPCG(1, 2))
	objects := []binder.Object{token(), token(), token()}
	var want binder.Object
	for round := range 40 {
		for range 10 {
			ctx, cancel := context.WithTimeout(r.ctx, time.Duration(random.IntN(1500))*time.Microsecond)
			switch step := random.IntN(40); {
			case step < 30:
				if object := objects[random.IntN(len(objects))]; r.Add(ctx, "camera", object) == nil {
					want = object
				}
			case step < 37:
				_ = r.Remove(ctx, "camera") // it takes effect whatever it returns
				want = nil
			case step < 39:
				r.Process().Disconnect(r.Manager().PID())
			default:
				r.Manager().Restart()
			}
			cancel()
		}
		for found := token(); found != want; found, _ = r.Check(r.ctx, "camera") {
			if r.ctx.Err() != nil {
				t.Fatalf("after round %d the name never led to %p", round, want)
			}
		}
	}
}
