package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/harness"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/report"
	"github.com/gobinder/gobinder/bench/internal/system"
	"github.com/gobinder/gobinder/internal/cli"
)

func TestMain(m *testing.M) {
	harness.RunIfChild()
	m.Run()
}

func bench(ctx context.Context, args ...string) (output string, status int) {
	var out bytes.Buffer
	cmd := newCommand()
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	status = cli.Run(ctx, cmd, args)
	return out.String(), status
}

// children lists the processes that this one has started and not yet reaped.
func children(t *testing.T) (pids []string) {
	t.Helper()
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path)
		if fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:])); len(fields) > 1 && fields[1] == fmt.Sprint(os.Getpid()) {
			pids = append(pids, filepath.Base(filepath.Dir(path)))
		}
	}
	return pids
}

func TestEverySystemEchoesAndCounts(t *testing.T) {
	r, output := runBriefly(t, "--scenario=callers-64,oneway")
	if systems := len(system.All) - strings.Count(output, "skipping dbus"); len(r.Results) != 2*systems {
		t.Errorf("%d results:\n%s", len(r.Results), output)
	}
}

func TestEveryScenarioRuns(t *testing.T) {
	var scenarios []string
	for _, s := range load.Scenarios {
		scenarios = append(scenarios, s.Name)
	}
	r, output := runBriefly(t, "--system=gobinder,bare-shm", "--scenario", strings.Join(scenarios, ","), "--probe=allocations,lookups")
	if len(r.Results) != 2*len(scenarios) || len(r.Costs) != 3 {
		t.Errorf("%d results and %d costs:\n%s", len(r.Results), len(r.Costs), output)
	}
}

func runBriefly(t *testing.T, args ...string) (report.Report, string) {
	t.Helper()
	dir := t.TempDir()
	output, status := bench(t.Context(), append(args, "--out", dir, "--repeats=1", "--duration=1ms", "--warm-up=0")...)
	if status != 0 {
		t.Fatalf("exit status %d:\n%s", status, output)
	}
	r, err := report.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range r.Results {
		if row.P50 <= 0 || row.P99 < row.P50 || row.Rate <= 0 || row.CPUPerCall <= 0 {
			t.Errorf("impossible figures: %+v", row)
		}
	}
	if left := children(t); left != nil {
		t.Errorf("processes left: %v", left)
	}
	return r, output
}

func TestInterruptLeavesNoProcess(t *testing.T) {
	cores, err := child.Cores()
	if err != nil {
		t.Fatal(err)
	}
	ctx, interrupt := context.WithCancel(t.Context())
	go func() {
		defer interrupt()
		for ctx.Err() == nil && len(children(t)) < 3+len(cores) {
			time.Sleep(10 * time.Millisecond)
		}
	}()
	output, status := bench(ctx, "--out", t.TempDir(), "--scenario=busy", "--system=gobinder", "--duration=1h")
	if left := children(t); status != 1 || left != nil {
		t.Errorf("exit status %d, processes left: %v\n%s", status, left, output)
	}
}

func TestPinnedChildStartsOnOneCore(t *testing.T) {
	p, err := child.Start(t.Context(), []string{"grep", "Cpus_allowed_list", "/proc/self/status"}, nil, lastCore(t))
	if err != nil {
		t.Fatal(err)
	}
	p.Stop()
	if got := strings.Fields(string(p.Line))[1]; got != fmt.Sprint(lastCore(t)) {
		t.Errorf("the child could use cores %s", got)
	}
	if syscall.Kill(p.PID(), 0) == nil {
		t.Error("the child outlived Stop")
	}
}

func lastCore(t *testing.T) int {
	t.Helper()
	cores, err := child.Cores()
	if err != nil {
		t.Fatal(err)
	}
	return cores[len(cores)-1]
}
