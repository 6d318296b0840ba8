package servicemanager_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
)

type hook = func(context.Context, binder.Object) error

func (r rig) follow(name string, setUp, tearDown hook) *servicemanager.Follower[binder.Object] {
	r.t.Helper()
	f, err := servicemanager.Follow(r.Client, name, binder.Object.AsBinder, setUp, tearDown)
	r.ok(err)
	r.t.Cleanup(f.Close)
	return f
}

// followLogged reports each set-up and tear-down as "up PID" or "down PID".
func (r rig) followLogged(name string) (*servicemanager.Follower[binder.Object], inbox[string]) {
	r.t.Helper()
	steps, pid := newInbox[string](r.t), 0
	return r.follow(name, func(ctx context.Context, owner binder.Object) (err error) {
		if pid, err = binder.PID(ctx, owner); err == nil {
			steps.put(fmt.Sprint("up ", pid))
		}
		return err
	}, func(context.Context, binder.Object) error {
		if pid != 0 {
			steps.put(fmt.Sprint("down ", pid))
		}
		return nil
	}), steps
}

func (r rig) expectOwner(f *servicemanager.Follower[binder.Object], want *bindertest.Child) {
	r.t.Helper()
	r.ok(f.Call(r.ctx, func(ctx context.Context, owner binder.Object) error {
		pid, err := binder.PID(ctx, owner)
		if err == nil && pid != want.PID() {
			r.t.Errorf("the follower led to pid %d, want %d", pid, want.PID())
		}
		return err
	}))
}

func up(c *bindertest.Child) string   { return fmt.Sprint("up ", c.PID()) }
func down(c *bindertest.Child) string { return fmt.Sprint("down ", c.PID()) }

func TestFollowerSetsUpEachOwnerOnce(t *testing.T) {
	r := newRig(t)
	r.Manager().Kill()
	f, steps := r.followLogged("guarded")
	_, err := f.Check(r.ctx)
	r.fails(err, binder.ErrNoManager)
	r.Manager().Restart()
	_, err = f.Check(r.ctx)
	r.fails(err, servicemanager.ErrNotFound)

	first := r.Start("guarded")
	owner, err := f.Check(r.ctx)
	r.ok(err)
	owner.Release()
	steps.expect(up(first))

	r.Manager().Kill()
	r.expectOwner(f, first)
	r.Manager().Restart()
	r.descriptorOf("guarded")

	first.Cut()
	steps.expect(down(first), up(first))
	killed := down(first)
	first.Restart()
	steps.expect(killed, up(first))
	r.expectOwner(f, first)

	f.Close()
	steps.expect(down(first))
	_, err = f.Wait(r.ctx)
	r.fails(err, binder.ErrClosed)
}

func TestFollowerLeavesAnOwnerThatIsReplacedEvenInMidSetUp(t *testing.T) {
	r := newRig(t)
	stuck, left := r.add("camera"), newInbox[binder.Object](t)
	entered := newInbox[binder.Object](t)
	f := r.follow("camera", func(ctx context.Context, owner binder.Object) error {
		if entered.put(owner); owner == stuck {
			<-ctx.Done()
		}
		return ctx.Err()
	}, func(_ context.Context, owner binder.Object) error {
		left.put(owner)
		return nil
	})
	entered.expect(stuck)
	second := r.add("camera")
	left.expect(stuck)
	entered.expect(second)
	third := r.add("camera")
	left.expect(second)
	if owner, err := f.Wait(r.ctx); owner != third {
		t.Errorf("got %v, %v", owner, err)
	}
}

func TestFollowerRepeatsOnlyACallThatDidNotRun(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	f, attempts := r.follow("guarded", nil, nil), 0
	call := func(ctx context.Context, owner binder.Object) error {
		_, err := owner.Transact(ctx, binder.FirstCall, nil, 0)
		return err
	}
	r.ok(f.Call(r.ctx, func(ctx context.Context, owner binder.Object) error {
		if attempts++; attempts == 1 {
			alive, unlink := binder.WhileAlive(ctx, owner)
			defer unlink()
			child.Restart()
			<-alive.Done()
		}
		return call(ctx, owner)
	}))
	if attempts != 2 {
		t.Errorf("%d attempts", attempts)
	}

	child.Inject(bindertest.Fault{Code: binder.FirstCall, At: bindertest.BeforeReply, Do: bindertest.Die})
	r.fails(f.Call(r.ctx, call), binder.ErrDeadObject)
}

func TestCallThatFindsNoOwnerIsMarkedNotRun(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(r.ctx)
	cancel()
	err := r.follow("absent", nil, nil).Call(ctx, func(context.Context, binder.Object) error { return nil })
	r.fails(err, context.Canceled)
	r.fails(err, binder.ErrNotRun)
}

func TestFollowerTakesACallPastADrainingOwner(t *testing.T) {
	r := newRig(t)
	process, client := r.join()
	entered, finish, results := newInbox[bool](t), make(chan struct{}), newInbox[error](t)
	r.ok(client.Add(r.ctx, "slow", slowService(entered, finish)["slow"]))
	f := r.follow("slow", nil, nil)
	draining, err := f.Wait(r.ctx)
	r.ok(err)
	inFlight := r.callSlowService()
	entered.expect(true)
	go func() { results.put(process.Shutdown(r.ctx)) }()
	<-process.Draining()

	r.ok(f.Call(r.ctx, func(ctx context.Context, owner binder.Object) error {
		_, err := owner.Descriptor(ctx)
		if owner == draining {
			_, err = owner.Transact(ctx, binder.FirstCall, nil, 0)
			r.add("slow")
		}
		return err
	}))
	close(finish)
	inFlight.expect(nil)
	results.expect(nil)
}

func TestFailingSetUpIsReportedAndRetried(t *testing.T) {
	r := newRig(t)
	r.add("camera")
	refusal, mended, succeeded := errors.New("no room"), make(chan struct{}), make(chan struct{})
	f := r.follow("camera", func(context.Context, binder.Object) error {
		select {
		case <-mended:
			close(succeeded)
			return nil
		default:
			return refusal
		}
	}, nil)
	_, err := f.Wait(r.ctx)
	r.fails(err, refusal)
	close(mended)
	<-succeeded
	for errors.Is(err, refusal) { // until the set-up has returned
		_, err = f.Wait(r.ctx)
	}
	r.ok(err)
}

func TestFollowerSaysWhyItCannotFollow(t *testing.T) {
	r := newRig(t, bindertest.Shared(""))
	_, err := servicemanager.Follow(r.Client, "bad name", binder.Object.AsBinder, nil, nil)
	r.fails(err, binder.ErrIllegalArgument)
	_, err = r.follow("hidden", nil, nil).Wait(r.ctx)
	r.fails(err, binder.ErrSecurity)
}

func TestFollowerReportsTheDeathOfAnotherObject(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	former := child.Object()
	former.Retain()
	defer former.Release()
	alive, unlink := binder.WhileAlive(r.ctx, former)
	defer unlink()
	child.Restart()
	<-alive.Done()
	useFormer := func(ctx context.Context, _ binder.Object) error { return former.Ping(ctx) }

	r.fails(r.follow("guarded", nil, nil).Call(r.ctx, useFormer), binder.ErrDeadObject)
	_, err := r.follow("guarded", useFormer, nil).Wait(r.ctx)
	r.fails(err, binder.ErrDeadObject)
}

func TestFollowerWaitsOutAnOwnerThatDiesInSetUp(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	child.Inject(bindertest.Fault{Code: binder.FirstCall, At: bindertest.BeforeHandler, Do: bindertest.Die})
	tornDown, results := newInbox[bool](t), newInbox[error](t)
	f := r.follow("guarded", func(ctx context.Context, owner binder.Object) error {
		reply, err := owner.Transact(ctx, binder.FirstCall, nil, 0)
		reply.Release()
		return err
	}, func(context.Context, binder.Object) error {
		tornDown.put(true)
		return nil
	})
	go func() {
		results.put(f.Call(r.ctx, func(ctx context.Context, owner binder.Object) error { return owner.Ping(ctx) }))
	}()
	tornDown.expect(true)
	child.Restart()
	results.expect(nil)
}

// A drain has a stretch in which calls are refused and queries still answered. Only a busy client meets it.
func TestFollowerHidesEveryRefusalOfADrainingOwner(t *testing.T) {
	r := newRig(t)
	child := r.Start("guarded")
	running, stop := context.WithCancel(r.ctx)
	var callers sync.WaitGroup
	defer callers.Wait()
	defer stop()
	var followers []*servicemanager.Follower[binder.Object]
	for range 8 {
		_, client := r.join()
		f, err := servicemanager.Follow(client, "guarded", binder.Object.AsBinder, nil, nil)
		r.ok(err)
		t.Cleanup(f.Close)
		followers = append(followers, f)
		callers.Go(func() {
			for running.Err() == nil {
				err := f.Call(r.ctx, func(ctx context.Context, owner binder.Object) error {
					reply, err := owner.Transact(ctx, binder.FirstCall, nil, 0)
					reply.Release()
					return err
				})
				if errors.Is(err, binder.ErrNotRun) {
					t.Errorf("a call that did not run was not made again: %v", err)
					return
				}
			}
		})
	}
	for range 5 {
		child.Stop()
		child.Restart()
		for _, f := range followers {
			r.ok(f.Call(r.ctx, func(ctx context.Context, owner binder.Object) error { return owner.Ping(ctx) }))
		}
	}
}
