package supervisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/proctree"
	"github.com/gobinder/gobinder/internal/wait"
)

// A unit is a daemon under supervision. One goroutine runs it.
type unit struct {
	Daemon
	spec    proctree.Spec
	demand  *demand // nil unless it is lazy
	folder  string  // if set, the context's folder, which must be there for each start
	backoff backoff
	report  func(Event)

	stop context.CancelFunc
	done chan struct{}
	err  error // of stopping; set before done closes
}

// An outcome is how one run of a daemon went.
type outcome struct {
	pid    int
	uptime time.Duration // since it became ready
	err    error
}

// supervise runs the daemon until ctx ends or its restart rule says no more.
// A first run that never becomes ready is not retried.
func (u *unit) supervise(ctx context.Context, first chan<- error) {
	defer close(u.done)
	for {
		if u.demand != nil {
			_ = wait.For(ctx, u.demand.signal)
		}
		if ctx.Err() != nil {
			return
		}
		run := u.runOnce(ctx, func() {
			if first != nil {
				first <- nil
				first = nil
			}
		})
		again := ctx.Err() == nil && first == nil && u.restartsAfter(run.err)
		event := Event{Daemon: u.Name, Kind: Exited, PID: run.pid, Err: run.err}
		if again {
			event.Backoff = u.delayAfter(run)
		}
		u.report(event)
		if first != nil {
			first <- cmp.Or(run.err, errors.New("exit status 0"))
		}
		if !again {
			return
		}
		_ = wait.Sleep(ctx, event.Backoff)
	}
}

func (u *unit) restartsAfter(err error) bool {
	return u.Restart != RestartNever && (u.Restart != RestartOnFailure || err != nil)
}

func (u *unit) delayAfter(run outcome) time.Duration {
	if u.demand != nil && !u.demand.settle() && run.err == nil {
		u.backoff = backoff{} // it retired, as it should
		return 0
	}
	return u.backoff.after(run.uptime)
}

// runOnce returns when the daemon and all its descendants are gone.
func (u *unit) runOnce(ctx context.Context, onReady func()) outcome {
	if err := provideFolder(u.folder, u.spec.Credential); err != nil {
		return outcome{err: err}
	}
	tree, err := proctree.Start(u.spec)
	if err != nil {
		return outcome{err: err}
	}
	run := outcome{pid: tree.PID()}
	u.report(Event{Daemon: u.Name, Kind: Started, PID: run.pid})

	ready, late := u.awaitReady(ctx, tree)
	if ready {
		u.report(Event{Daemon: u.Name, Kind: Ready, PID: run.pid})
		onReady()
		since := time.Now()
		late = u.watch(ctx, tree)
		run.uptime = time.Since(since)
	}
	timeout := cmp.Or(u.StopTimeout, defaultStopTimeout)
	if !tree.Stop(timeout) && ctx.Err() != nil {
		u.err = fmt.Errorf("%s did not stop within %v, and was killed", u.Name, timeout)
	}
	run.err = cmp.Or(late, proctree.StatusError(tree.Status()))
	return run
}

func (u *unit) awaitReady(ctx context.Context, tree *proctree.Tree) (ready bool, late error) {
	if u.NoNotify {
		return true, nil
	}
	timeout := cmp.Or(u.ReadyTimeout, defaultReadyTimeout)
	limited, cancel := awake.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case <-tree.Ready():
	case <-tree.Exited():
	case <-limited.Done():
		if ctx.Err() == nil {
			return false, fmt.Errorf("no READY=1 on NOTIFY_SOCKET within %v (set notify = false for a program that sends none)", timeout)
		}
	}
	return tree.WasReady(), nil
}

// watch waits for the daemon to exit or ctx to end, and kills a daemon that falls silent.
func (u *unit) watch(ctx context.Context, tree *proctree.Tree) (late error) {
	if u.Watchdog == 0 {
		exits(ctx, tree)
		return nil
	}
	const looks = 4
	for silent := 0; silent < looks; {
		before := tree.Heartbeats()
		period, cancel := awake.WithTimeout(ctx, u.Watchdog/looks)
		exited := exits(period, tree)
		cancel()
		if exited || ctx.Err() != nil {
			return nil
		}
		silent++
		if tree.Heartbeats() != before {
			silent = 0
		}
	}
	tree.Signal(syscall.SIGKILL)
	return fmt.Errorf("killed by the watchdog after %v of silence", u.Watchdog)
}

// exits reports whether the daemon exits before ctx ends.
func exits(ctx context.Context, tree *proctree.Tree) bool {
	select {
	case <-tree.Exited():
		return true
	case <-ctx.Done():
		return false
	}
}
