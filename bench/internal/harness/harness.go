// Package harness runs the benchmark. Every measurement has a new client and a
// new server, and the systems take turns, so that drift in the machine's speed
// falls on all alike.
package harness

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
	"github.com/gobinder/gobinder/bench/internal/report"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// Timing applies to each measurement.
type Timing struct {
	// WarmUp is the time for which the same load runs first, unmeasured.
	WarmUp, Duration time.Duration
	// CallTimeout is as in [load.Load].
	CallTimeout time.Duration
}

// A Plan says what to measure.
type Plan struct {
	Scenarios []load.Scenario
	Systems   []system.System
	Probes    []probe.Probe
	Repeats   int
	Timing    Timing
	// ProfileDir receives CPU profiles, unless it is empty.
	ProfileDir string
	// Progress receives a line for each repeat and probe.
	Progress io.Writer
}

// RunScenarios returns, for each scenario and system, the median of each figure.
func (p *Plan) RunScenarios(ctx context.Context) ([]report.Result, error) {
	type cell struct{ scenario, system string }
	samples := map[cell][]load.Sample{}
	for repeat := 0; repeat < p.Repeats && len(p.Scenarios) > 0; repeat++ {
		fmt.Fprintf(p.Progress, "repeat %d of %d\n", repeat+1, p.Repeats)
		for _, scenario := range p.Scenarios {
			for turn := range p.Systems {
				sys := p.Systems[(turn+repeat*len(p.Systems)/p.Repeats)%len(p.Systems)]
				sample, err := measure[load.Sample](ctx, trial{
					plan: p, system: sys, role: roleClient, work: scenario.Name, repeat: repeat,
					oneCore: scenario.OneCore, busy: scenario.Busy,
				}, nil)
				if err != nil {
					return nil, err
				}
				c := cell{scenario.Name, sys.Name}
				samples[c] = append(samples[c], sample)
			}
		}
	}

	results := []report.Result{}
	for _, scenario := range p.Scenarios {
		for _, sys := range p.Systems {
			all := samples[cell{scenario.Name, sys.Name}]
			results = append(results, report.Result{Scenario: scenario.Name, System: sys.Name, Sample: load.Sample{
				P50:        median(all, func(s load.Sample) float64 { return s.P50 }),
				P99:        median(all, func(s load.Sample) float64 { return s.P99 }),
				Rate:       median(all, func(s load.Sample) float64 { return s.Rate }),
				CPUPerCall: median(all, func(s load.Sample) float64 { return s.CPUPerCall }),
			}})
		}
	}
	return results, nil
}

// RunProbes runs each probe against each of our own systems in the plan.
func (p *Plan) RunProbes(ctx context.Context) ([]report.Cost, error) {
	costs := []report.Cost{}
	for _, pr := range p.Probes {
		fmt.Fprintf(p.Progress, "probe %s\n", pr.Name)
		for _, sys := range p.Systems {
			if sys.Role != system.Ours {
				continue
			}
			runs := make([][]probe.Figure, pr.Samples)
			for repeat := range runs {
				t := trial{plan: p, system: sys, role: roleProbe, work: pr.Name, repeat: repeat}
				var err error
				if runs[repeat], err = measure(ctx, t, pr.Watch); err != nil {
					return nil, err
				}
			}
			for i, figure := range runs[0] {
				figure.Value = median(runs, func(run []probe.Figure) float64 { return run[i].Value })
				costs = append(costs, report.Cost{System: sys.Name, Figure: figure})
			}
		}
	}
	return costs, nil
}

func median[T any](items []T, value func(T) float64) float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
