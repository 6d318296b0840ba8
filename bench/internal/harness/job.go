package harness

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// jobVariable holds the job of a child, which is this program run again.
const jobVariable = "GOBINDER_BENCH_JOB"

type role string

const (
	roleManager  role = "manager"
	roleServer   role = "server"
	roleClient   role = "client"
	roleProbe    role = "probe"
	roleBusyLoop role = "busy-loop"
)

type job struct {
	Role    role
	System  string
	Dir     string
	Work    string // the scenario or the probe
	Others  []int  // the helper's pid, if any, and then the server's
	Profile string
	Timing  Timing
}

// RunIfChild does the job that this process was started for, if any, and exits.
func RunIfChild() {
	encoded, isChild := os.LookupEnv(jobVariable)
	if !isChild {
		return
	}
	var j job
	err := json.Unmarshal([]byte(encoded), &j)
	if err == nil {
		err = j.run(context.Background())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func (j job) run(ctx context.Context) error {
	if j.Role == roleBusyLoop {
		fmt.Println("ready")
		for { //nolint:staticcheck,revive // spinning is its job
		}
	}
	sys, err := system.Named(j.System)
	if err != nil {
		return err
	}
	switch j.Role {
	case roleManager:
		return j.serve(system.ServeManager)
	case roleServer:
		return j.serve(func() error { return sys.Serve(ctx, j.Dir) })
	case roleClient:
		return j.call(ctx, sys)
	case roleProbe:
		return j.probe(ctx)
	}
	return fmt.Errorf("unknown role %q", j.Role)
}

func (j job) serve(start func() error) error {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	if err := start(); err != nil {
		return err
	}
	return j.profiled(func() error {
		fmt.Println("ready")
		<-stop
		return nil
	})
}

func (j job) call(ctx context.Context, sys system.System) error {
	scenario, err := load.Named(j.Work)
	if err != nil {
		return err
	}
	client, err := sys.Dial(ctx, j.Dir)
	if err != nil {
		return err
	}
	l := load.Load{Scenario: scenario, Client: client, PIDs: append([]int{os.Getpid()}, j.Others...), CallTimeout: j.Timing.CallTimeout}
	if _, err := l.Run(max(j.Timing.WarmUp, time.Microsecond)); err != nil {
		return err
	}
	var sample load.Sample
	err = j.profiled(func() (err error) {
		sample, err = l.Run(j.Timing.Duration)
		return err
	})
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(sample)
}

func (j job) probe(ctx context.Context) error {
	p, err := probe.Named(j.Work)
	if err != nil {
		return err
	}
	var figures []probe.Figure
	err = j.profiled(func() (err error) {
		figures, err = p.Run(ctx, probe.Setting{Server: j.Others[len(j.Others)-1], Duration: j.Timing.Duration})
		return err
	})
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(figures); err != nil || p.Watch == nil {
		return err
	}
	time.Sleep(time.Hour) // until the harness has watched, and stops us
	return nil
}

func (j job) profiled(work func() error) error {
	if j.Profile == "" {
		return work()
	}
	file, err := os.Create(j.Profile)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := pprof.StartCPUProfile(file); err != nil {
		return err
	}
	defer pprof.StopCPUProfile()
	return work()
}
