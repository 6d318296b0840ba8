package supervisor_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/supervisor"
	"github.com/gobinder/gobinder/internal/proctree"
	"github.com/gobinder/gobinder/servicemanager"
)

func TestDaemonsStartInOrderAndStopInReverse(t *testing.T) {
	r := newRig(t, role("manager", "manager"), role("a", "service", "a"), role("b", "service", "b")).start()
	r.expectUp("manager", "a", "b")
	services, err := r.client().List(r.ctx)
	r.ok(err)
	for _, service := range services {
		if service.PID != r.running()[service.Name] || len(services) != 3 {
			t.Errorf("services are %v, and pids %v", services, r.running())
		}
	}
	r.ok(r.Stop())
	r.expect("b exited", "a exited", "manager exited")
}

func TestFirstRestartIsImmediateAndLaterOnesBackOff(t *testing.T) {
	r := newRig(t, role("a", "oneshot")).start()
	for _, want := range []time.Duration{0, 50 * time.Millisecond, 100 * time.Millisecond} {
		r.expectUp("a")
		if e := r.expect("a exited"); e.Backoff != want || e.Err != nil {
			t.Fatalf("got %+v, want a back-off of %v", e, want)
		}
	}
}

func TestKilledDaemonsComeBackUnderTheirNames(t *testing.T) {
	r := newRig(t, role("manager", "manager"), role("a", "service", "a")).start()
	r.expectUp("manager", "a")
	client := r.client()
	for _, name := range []string{"a", "manager"} {
		r.signal(name, syscall.SIGKILL)
		if e := r.expect(name + " exited"); fmt.Sprint(e.Err) != "signal: killed" {
			t.Errorf("got %+v", e)
		}
		r.expectUp(name)
		service, err := client.Wait(r.ctx, "a")
		r.ok(err)
		if pid, err := binder.PID(r.ctx, service); pid != r.running()["a"] {
			t.Errorf("the service has pid %d (%v), the daemons %v", pid, err, r.running())
		}
	}
}

func TestRestartRules(t *testing.T) {
	never, onFailure := role("never", "idle"), role("on-failure", "idle")
	never.Restart, onFailure.Restart = supervisor.RestartNever, supervisor.RestartOnFailure
	r := newRig(t, never, onFailure).start()
	r.expectUp("never", "on-failure")
	r.signal("never", syscall.SIGKILL)
	r.expect("never exited")
	r.signal("on-failure", syscall.SIGKILL)
	r.expect("on-failure exited", "on-failure started", "on-failure ready")
	r.signal("on-failure", syscall.SIGTERM)
	if e := r.expect("on-failure exited"); e.Backoff != 0 {
		t.Errorf("it is to restart after %v", e.Backoff)
	}
	if r.ok(r.Stop()); len(r.events) > 0 {
		t.Errorf("then came %v", <-r.events)
	}
}

func TestFailedStartStopsTheOthersAndSaysWhy(t *testing.T) {
	r := newRig(t, role("manager", "manager"), role("bad", "failing"), role("unreached", "idle"))
	r.failsToStart("bad did not start: exit status 1")
	r.expect("manager started", "manager ready", "bad started", "bad exited", "manager exited")
	if !strings.Contains(r.printed(), "no sensor") {
		t.Error("the daemon's own message is lost")
	}
}

func TestDaemonThatIsNeverReadyTimesOut(t *testing.T) {
	slow := role("slow", "never-ready")
	slow.ReadyTimeout = time.Millisecond
	newRig(t, slow).failsToStart("slow did not start: no READY=1")
	slow.NoNotify = true
	newRig(t, slow).start().expectUp("slow")
}

func TestStartCanBeInterrupted(t *testing.T) {
	r := newRig(t, role("slow", "never-ready"))
	ctx, cancel := context.WithCancel(r.ctx)
	r.ctx, r.config.OnEvent = ctx, func(supervisor.Event) { cancel() }
	r.failsToStart("context canceled")
}

func TestMissingProgramIsReportedBeforeAnythingRuns(t *testing.T) {
	r := newRig(t, role("manager", "manager"), supervisor.Daemon{Name: "ghost", Command: []string{"no-such-program"}})
	r.failsToStart(`daemon "ghost": command "no-such-program"`)
	if len(r.events) > 0 {
		t.Errorf("there was %v", <-r.events)
	}
}

func TestStopKillsAStubbornDaemonAndWakesAStoppedOne(t *testing.T) {
	stubborn, paused := role("stubborn", "stubborn"), role("paused", "idle")
	stubborn.StopTimeout, paused.StopTimeout = time.Millisecond, guard
	r := newRig(t, stubborn, paused).start()
	r.signal("paused", syscall.SIGSTOP)
	if err := r.Stop(); fmt.Sprint(err) != "stubborn did not stop within 1ms, and was killed" {
		t.Errorf("got %v", err)
	}
}

func TestStopSweepsTheSocketOfAKilledManager(t *testing.T) {
	manager := role("manager", "manager")
	manager.Restart = supervisor.RestartNever
	r := newRig(t, manager).start()
	r.signal("manager", syscall.SIGKILL)
	r.expect("manager started", "manager ready", "manager exited")
}

func TestWatchdogKillsOnlyASilentDaemon(t *testing.T) {
	healthy, frozen := role("healthy", "idle"), role("frozen", "idle")
	healthy.Watchdog, frozen.Watchdog = 2*time.Second, 2*time.Second
	r := newRig(t, healthy, frozen).start()
	r.expectUp("healthy", "frozen")
	r.signal("frozen", syscall.SIGSTOP)
	if e := r.expect("frozen exited"); !strings.Contains(fmt.Sprint(e.Err), "watchdog") {
		t.Errorf("got %v", e.Err)
	}
	r.expectUp("frozen")
}

func TestSupervisorThatWasPausedCondemnsNoDaemon(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	child := bindertest.New(t).Exec(self, bindertest.Args(roleFlag, "paused-supervisor"), bindertest.NoWait())
	if status := child.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestFolderOfAnotherUsersManagerIsMadeAgainForARestart(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("other users need root")
	}
	sleeper := supervisor.Daemon{Name: "manager", Command: []string{"sleep", "1000"}, User: "4001", Group: "4001", NoNotify: true}
	r := newRig(t, sleeper)
	r.config.Dir = filepath.Join(r.config.Dir, "context")
	r.start().expectUp("manager")
	r.ok(os.RemoveAll(r.config.Dir))
	r.signal("manager", syscall.SIGKILL)
	r.expect("manager exited")
	r.expectUp("manager")
	if info, err := os.Stat(r.config.Dir); err != nil || info.Sys().(*syscall.Stat_t).Uid != 4001 {
		t.Errorf("the folder is %v, %v", info, err)
	}
}

func TestKilledSupervisorLeavesNoProcess(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	// The test fails if bindertest's own keeper has to end anything.
	child := bindertest.New(t).Exec(self, bindertest.Args(roleFlag, "supervisor"), bindertest.Env("BINDER_DIR="+t.TempDir()))
	family := child.Subprocesses()
	if len(family) != 5 {
		t.Errorf("it has %d descendants, want two keepers, two daemons and a grandchild", len(family))
	}
	child.Kill()
	child.Wait()
	for _, p := range family {
		if _, alive := proctree.Lookup(p.PID()); alive {
			t.Errorf("process %d lives", p.PID())
		}
	}
}

func TestLazyDaemonRunsOnlyWhileItIsWanted(t *testing.T) {
	lazy := role("lazy", "lazy", "camera")
	lazy.OnDemand = []string{"camera"}
	r := newRig(t, role("manager", "manager"), lazy).start()
	r.expectUp("manager")
	client := r.client()
	if _, err := client.Check(r.ctx, "camera"); err == nil || len(r.running()) != 1 {
		t.Fatalf("it runs before any demand: %v", r.running())
	}
	for _, crash := range []bool{false, true, false} {
		camera, err := client.Wait(r.ctx, "camera")
		r.ok(err)
		r.expectUp("lazy")
		if crash {
			r.signal("lazy", syscall.SIGKILL)
		}
		camera.Release()
		if e := r.expect("lazy exited"); (e.Err != nil) != crash {
			t.Fatalf("got %+v", e)
		}
		r.signal("manager", syscall.SIGKILL) // the supervisor's interest must outlive it
		r.expect("manager exited", "manager started", "manager ready")
	}
}

func TestLazyDaemonServesClientsThatRaceItsRetirement(t *testing.T) {
	lazy := role("lazy", "lazy", "camera")
	lazy.OnDemand = []string{"camera"}
	r := newRig(t, role("manager", "manager"), lazy).start()
	client := r.client()
	withdrawn := make(chan struct{}, 100)
	_, err := client.Watch(r.ctx, func(e servicemanager.Event) {
		if e.Kind == servicemanager.Removed {
			withdrawn <- struct{}{}
		}
	})
	r.ok(err)
	for range 5 {
		camera, err := client.Wait(r.ctx, "camera")
		r.ok(err)
		r.ok(camera.Ping(r.ctx))
		camera.Release()
		select {
		case <-withdrawn: // so the next lookup comes while the old process is on its way out
		case <-r.ctx.Done():
			t.Fatal("it did not retire")
		}
	}
}
