package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/harness"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/report"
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

func TestEverySystemRunsEachKindOfLoad(t *testing.T) {
	names := []string{"callers-64", "oneway", "clients-16", "deadlines-64", "mesh", "records", "frames"}
	r, output := runBriefly(t, "--scenario", strings.Join(names, ","))
	want := -strings.Count(output, "skipping")
	for _, s := range load.Scenarios {
		if slices.Contains(names, s.Name) {
			want += len(s.Systems)
		}
	}
	if len(r.Results) != want {
		t.Errorf("%d results, want %d:\n%s", len(r.Results), want, output)
	}
}

func TestEveryScenarioRuns(t *testing.T) {
	var names []string
	for _, s := range load.Scenarios {
		// The larger crowds differ from clients-16 only in what they cost.
		if !strings.HasPrefix(s.Name, "clients-") || s.Clients <= 16 {
			names = append(names, s.Name)
		}
	}
	r, output := runBriefly(t, "--system=gobinder", "--scenario", strings.Join(names, ","), "--probe=allocations,lookups")
	if len(r.Results) != len(names) || len(r.Costs) != 3 {
		t.Errorf("%d results and %d costs:\n%s", len(r.Results), len(r.Costs), output)
	}
}

func TestScaleReportsBothLoads(t *testing.T) {
	output, status := bench(t.Context(), "scale", "--connections=20")
	if status != 0 || !strings.Contains(output, "\n| 2 | 200 | ") || !strings.Contains(output, "\n| 20 | 2,000 | ") {
		t.Errorf("exit status %d:\n%s", status, output)
	}
	if left := children(t); left != nil {
		t.Errorf("processes left: %v", left)
	}
}

func TestProfilesCoverTheServerAndEachClient(t *testing.T) {
	dir := t.TempDir()
	runBriefly(t, "--system=net/rpc", "--scenario=clients-16", "--profile", dir)
	for side, want := range map[string]int{"server": 1, "client": 16} {
		if files, _ := filepath.Glob(dir + "/clients-16.net-rpc." + side + ".*.prof"); len(files) != want {
			t.Errorf("profiles of the %s: %v", side, files)
		}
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
		if row.P50 <= 0 || row.P99 < row.P50 || row.Rate <= 0 || row.CPUPerCall <= 0 || row.Fairness <= 0 || row.Fairness > 1.001 {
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
	line, err := p.ReadLine()
	p.Stop()
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Fields(string(line))[1]; got != fmt.Sprint(lastCore(t)) {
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
