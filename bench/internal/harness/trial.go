package harness

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// A trial is one measurement, made with processes of its own.
type trial struct {
	plan     *Plan
	scenario load.Scenario // for a probe, only its name
	work     system.Work
	repeat   int
	// extraTime is allowed for work whose length the plan does not set.
	extraTime time.Duration

	system   system.System
	dir      string
	cores    []int // all that may be used
	core     int
	children []*child.Process
}

// runTrial starts the named system's helper, calls measure, and ends every process.
func runTrial[T any](ctx context.Context, t *trial, name string, measure func(context.Context) (T, error)) (result T, err error) {
	if t.system, err = system.Named(name); err != nil {
		return result, err
	}
	limit := 2*time.Minute + 2*t.stretch(t.plan.WarmUp+t.plan.Duration) + t.extraTime
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it had not finished after %v", limit))
	defer cancel()
	defer t.cleanUp()
	if err = t.prepare(ctx); err == nil {
		result, err = measure(ctx)
	}
	if err != nil {
		return result, fmt.Errorf("%s with %s: %w", t.scenario.Name, name, err)
	}
	return result, nil
}

func (t *trial) stretch(d time.Duration) time.Duration {
	return d * time.Duration(max(t.scenario.Stretch, 1))
}

func (t *trial) prepare(ctx context.Context) (err error) {
	if t.cores, err = child.Cores(); err != nil {
		return err
	}
	if t.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	t.core = child.AnyCore
	if t.scenario.OneCore {
		t.core = t.cores[len(t.cores)-1]
	}
	switch {
	case t.system.Role == system.Ours:
		_, err = t.start(ctx, roleManager, 1)
	case t.system.Daemon != nil:
		err = t.startDaemon(ctx)
	}
	return err
}

// sample runs the scenario.
func (t *trial) sample(ctx context.Context) (sample load.Sample, err error) {
	var servers []*child.Process
	if !t.scenario.Mesh {
		if servers, err = t.start(ctx, roleServer, max(t.scenario.Servers, 1)); err != nil {
			return sample, err
		}
	}
	serving := pids(t.children)
	clients, err := t.start(ctx, roleClient, max(t.scenario.Clients, 1))
	if err != nil {
		return sample, err
	}
	if t.scenario.Busy {
		if err := t.startBusyLoops(ctx); err != nil {
			return sample, err
		}
	}
	// The first round only connects, so that latecomers get a whole warm-up too.
	for _, window := range []time.Duration{0, t.stretch(t.plan.WarmUp)} {
		if _, err := play(clients, load.Round{Window: max(window, time.Microsecond), WarmUp: true}); err != nil {
			return sample, err
		}
	}

	if t.plan.ProfileDir != "" {
		// A server takes part in a round only to be profiled through it.
		clients = append(clients, servers...)
	}
	window := t.stretch(t.plan.Duration)
	cpuBefore, errBefore := child.CPUTime(serving...)
	tallies, err := play(clients, load.Round{Margin: window / 20, Window: window})
	if err != nil {
		return sample, err
	}
	cpuAfter, errAfter := child.CPUTime(serving...)
	return load.Summarize(tallies, cpuAfter-cpuBefore), errors.Join(errBefore, errAfter)
}

// play has the processes start a round together, and collects their tallies.
func play(processes []*child.Process, round load.Round) ([]load.Tally, error) {
	// All must hear of it before the first ones take the cores.
	round.Start = time.Now().Add(time.Millisecond + time.Duration(len(processes))*200*time.Microsecond)
	for _, p := range processes {
		if err := p.Send(round); err != nil {
			return nil, err
		}
	}
	tallies := make([]load.Tally, len(processes))
	for i, p := range processes {
		if err := p.Receive(&tallies[i]); err != nil {
			return nil, err
		}
	}
	return tallies, nil
}

// probe runs a probe in a client, or has its Watch measure the processes instead.
func (t *trial) probe(ctx context.Context, p probe.Probe) (figures []probe.Figure, err error) {
	servers, err := t.start(ctx, roleServer, 1)
	if err != nil {
		return nil, err
	}
	clients, err := t.start(ctx, roleProbe, 1)
	if err != nil {
		return nil, err
	}
	if err := clients[0].Send(probe.Setting{Server: servers[0].PID(), Duration: t.plan.Duration}); err != nil {
		return nil, err
	}
	if err := clients[0].Receive(&figures); err != nil || p.Watch == nil {
		return figures, err
	}
	return p.Watch(pids(t.children))
}

func pids(processes []*child.Process) (all []int) {
	for _, p := range processes {
		all = append(all, p.PID())
	}
	return all
}

// start runs this program count times, and waits until all are ready.
func (t *trial) start(ctx context.Context, r role, count int) (started []*child.Process, err error) {
	for i := range count {
		p, err := t.startJob(ctx, job{Role: r, Index: i, Profile: t.profile(r, i)}, t.core)
		if err != nil {
			return nil, err
		}
		started = append(started, p)
	}
	for _, p := range started {
		if _, err := p.ReadLine(); err != nil {
			return nil, fmt.Errorf("%s: %w", r, err)
		}
	}
	return started, nil
}

func (t *trial) startBusyLoops(ctx context.Context) error {
	for _, core := range t.cores {
		p, err := t.startJob(ctx, job{Role: roleBusyLoop}, core)
		if err != nil {
			return err
		}
		if _, err := p.ReadLine(); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) startDaemon(ctx context.Context) error {
	args, err := t.system.Daemon.Prepare(t.dir)
	if err != nil {
		return err
	}
	p, err := t.exec(ctx, append([]string{t.system.Daemon.Program}, args...), nil, t.core)
	for line := []byte{}; err == nil && !bytes.HasPrefix(line, []byte(t.system.Daemon.Ready)); {
		line, err = p.ReadLine()
	}
	return err
}

func (t *trial) startJob(ctx context.Context, j job, core int) (*child.Process, error) {
	j.System, j.Dir, j.Scenario, j.Work = t.system.Name, t.dir, t.scenario, t.work
	encoded, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	return t.exec(ctx, []string{"/proc/self/exe"}, []string{jobVariable + "=" + string(encoded)}, core)
}

func (t *trial) exec(ctx context.Context, command, env []string, core int) (*child.Process, error) {
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "BINDER_") })
	p, err := child.Start(ctx, command, slices.Concat(inherited, []string{"BINDER_DIR=" + t.dir}, t.system.Env, env), core)
	if err == nil {
		t.children = append(t.children, p)
	}
	return p, err
}

// profile returns the path of a process's CPU profile, if it is to write one.
func (t *trial) profile(r role, index int) string {
	if t.plan.ProfileDir == "" {
		return ""
	}
	side := "client"
	if r == roleServer {
		side = "server"
	}
	name := fmt.Sprintf("%s.%s.%s.%d", t.scenario.Name, strings.ReplaceAll(t.system.Name, "/", "-"), side, t.repeat+1)
	if index > 0 {
		name += fmt.Sprint("-", index+1)
	}
	return filepath.Join(t.plan.ProfileDir, name+".prof")
}

func (t *trial) cleanUp() {
	if t.system.Daemon != nil && len(t.children) > 0 {
		// iceoryx's aborts, and leaves its files, if its clients have gone before it.
		t.children[0].Stop()
	}
	var stopping sync.WaitGroup
	for _, p := range t.children {
		stopping.Go(p.Stop)
	}
	stopping.Wait()
	if daemon := t.system.Daemon; daemon != nil && daemon.CleanUp != nil {
		daemon.CleanUp(t.dir)
	}
	_ = os.RemoveAll(t.dir)
}
