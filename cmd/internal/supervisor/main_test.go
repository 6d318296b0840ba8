package supervisor_test

import (
	"context"
	"errors"
	"log"
	"log/slog"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/supervisor"
	"github.com/gobinder/gobinder/internal/proctree"
	"github.com/gobinder/gobinder/internal/sdnotify"
	"github.com/gobinder/gobinder/servicemanager"
)

const (
	guard    = 30 * time.Second
	roleFlag = "-role"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == roleFlag {
		ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
		err := play(ctx, os.Args[2], os.Args[3:])
		if stop(); err != nil {
			log.Fatal(err)
		}
		syscall.Exit(0)
	}
	bindertest.Main(m, nil)
}

// role describes a daemon that this binary plays.
func role(name, part string, args ...string) supervisor.Daemon {
	return supervisor.Daemon{Name: name, Command: append([]string{proctree.Self, roleFlag, part}, args...)}
}

func play(ctx context.Context, part string, args []string) error {
	process, err := binder.Join()
	if err != nil {
		return err
	}
	defer process.Close()
	registry, service := servicemanager.NewClient(process), binder.NewLocal("test.IToken", nil)
	switch part {
	case "manager":
		err = servicemanager.Serve(process, servicemanager.Config{})
	case "service":
		err = registry.Add(ctx, args[0], service)
	case "lazy":
		var lazy *servicemanager.Lazy
		if lazy, err = registry.AddLazy(ctx, map[string]binder.Interface{args[0]: service}, 50*time.Millisecond); err == nil {
			go func() { <-lazy.Done(); process.Close() }()
		}
	case "stubborn":
		ctx = context.Background()
	case "never-ready":
		<-ctx.Done()
		return nil
	case "failing":
		return errors.New("no sensor")
	case "oneshot":
		process.Close()
	case "pauser":
		return pauseTheSupervisor(ctx, args[0])
	case "paused-supervisor":
		return superviseAPauser(ctx)
	case "forking":
		_, err = syscall.ForkExec(proctree.Self, []string{"detached", roleFlag, "never-ready"}, &syscall.ProcAttr{
			Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Setsid: true},
		})
	case "supervisor":
		_, err = supervisor.Start(ctx, supervisor.Config{Daemons: []supervisor.Daemon{role("manager", "manager"), role("forking", "forking")}})
	}
	if err != nil {
		return err
	}
	return sdnotify.Run(ctx, process.Done())
}

// pauserTimeout is the ready and stop timeout of a daemon that keeps its supervisor stopped for longer.
const pauserTimeout = time.Second

func superviseAPauser(ctx context.Context) error {
	pauser := role("pauser", "pauser", strconv.Itoa(os.Getpid()))
	pauser.ReadyTimeout, pauser.StopTimeout = pauserTimeout, pauserTimeout
	running, err := supervisor.Start(ctx, supervisor.Config{Daemons: []supervisor.Daemon{pauser}})
	if err != nil {
		return err
	}
	return running.Stop()
}

// pauseTheSupervisor stops it both before it is ready and before it exits, and then needs a moment more.
func pauseTheSupervisor(ctx context.Context, supervisor string) error {
	pid, err := strconv.Atoi(supervisor)
	if err != nil {
		return err
	}
	pause := func() {
		_ = syscall.Kill(pid, syscall.SIGSTOP)
		time.Sleep(pauserTimeout + 100*time.Millisecond)
		_ = syscall.Kill(pid, syscall.SIGCONT)
		time.Sleep(20 * time.Millisecond)
	}
	pause()
	defer pause()
	return sdnotify.Run(ctx, nil)
}

// A rig is a supervisor under test, with a client in its context.
type rig struct {
	*supervisor.Supervisor
	t      *testing.T
	ctx    context.Context
	config supervisor.Config
	events chan supervisor.Event

	mu     sync.Mutex
	output strings.Builder
	pids   map[string]int
}

func newRig(t *testing.T, daemons ...supervisor.Daemon) *rig {
	r := &rig{t: t, events: make(chan supervisor.Event, 1000), pids: map[string]int{}}
	ctx, cancel := context.WithTimeout(t.Context(), guard)
	t.Cleanup(cancel)
	r.ctx = ctx
	r.config = supervisor.Config{
		Dir: t.TempDir(), Daemons: daemons, Output: r, Logger: slog.New(slog.DiscardHandler),
		OnEvent: r.record,
	}
	t.Cleanup(func() {
		if r.Supervisor != nil {
			_ = r.Stop()
		}
		if left := proctree.Descendants(os.Getpid()); len(left) > 0 {
			t.Errorf("processes are left: %v", left)
		}
		if sockets, _ := filepath.Glob(filepath.Join(r.config.Dir, "peers", "*")); len(sockets) > 0 {
			t.Errorf("sockets are left: %v", sockets)
		}
		if t.Failed() {
			t.Log(r.printed())
		}
	})
	return r
}

func (r *rig) record(e supervisor.Event) {
	r.mu.Lock()
	r.pids[e.Daemon] = e.PID
	if e.Kind == supervisor.Exited {
		delete(r.pids, e.Daemon)
	}
	r.mu.Unlock()
	r.events <- e
}

// running returns the process id of each daemon that runs.
func (r *rig) running() map[string]int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.pids)
}

func (r *rig) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.output.Write(p)
}

func (r *rig) printed() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.output.String()
}

func (r *rig) start() *rig {
	r.t.Helper()
	var err error
	r.Supervisor, err = supervisor.Start(r.ctx, r.config)
	r.ok(err)
	return r
}

func (r *rig) failsToStart(want string) {
	r.t.Helper()
	var err error
	if r.Supervisor, err = supervisor.Start(r.ctx, r.config); err == nil || !strings.Contains(err.Error(), want) {
		r.t.Fatalf("got %v, want %q", err, want)
	}
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// expect checks the next events, each given as "DAEMON KIND", and returns the last.
func (r *rig) expect(script ...string) (e supervisor.Event) {
	r.t.Helper()
	for _, want := range script {
		select {
		case e = <-r.events:
		case <-r.ctx.Done():
			r.t.Fatalf("no event %q", want)
		}
		if got := e.Daemon + " " + string(e.Kind); got != want {
			r.t.Fatalf("got event %q (%v), want %q", got, e.Err, want)
		}
	}
	return e
}

func (r *rig) expectUp(names ...string) {
	r.t.Helper()
	for _, name := range names {
		r.expect(name+" started", name+" ready")
	}
}

func (r *rig) signal(name string, sig syscall.Signal) {
	r.t.Helper()
	pid := r.running()[name]
	if pid == 0 {
		r.t.Fatalf("%s is not running", name)
	}
	r.ok(syscall.Kill(pid, sig))
}

func (r *rig) client() *servicemanager.Client {
	process, err := binder.Join(binder.WithDir(r.config.Dir))
	r.ok(err)
	r.t.Cleanup(func() { process.Close() })
	return servicemanager.NewClient(process)
}
