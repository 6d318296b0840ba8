// Package harness runs the benchmark. Every measurement has processes of its
// own, and the systems take turns, so that drift in the machine's speed falls
// on all alike.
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

// A Plan says what to measure.
type Plan struct {
	// Scenarios each run on the systems that they name.
	Scenarios []load.Scenario
	// Probes each run on ProbeSystems.
	Probes       []probe.Probe
	ProbeSystems []string
	Repeats      int
	// WarmUp is the time for which the same load runs first, unmeasured.
	WarmUp, Duration time.Duration
	// ProfileDir receives CPU profiles, unless it is empty.
	ProfileDir string
	// Progress receives a line for each scenario and probe.
	Progress io.Writer
}

// RunScenarios returns, for each scenario and system, the median of each figure.
func (p *Plan) RunScenarios(ctx context.Context) ([]report.Result, error) {
	results := []report.Result{}
	for _, scenario := range p.Scenarios {
		fmt.Fprintf(p.Progress, "scenario %s\n", scenario.Name)
		samples, err := p.runScenario(ctx, scenario)
		if err != nil {
			return nil, err
		}
		for _, name := range scenario.Systems {
			all := samples[name]
			results = append(results, report.Result{Scenario: scenario.Name, System: name, Sample: load.Sample{
				P50:        median(all, func(s load.Sample) float64 { return s.P50 }),
				P99:        median(all, func(s load.Sample) float64 { return s.P99 }),
				Rate:       median(all, func(s load.Sample) float64 { return s.Rate }),
				CPUPerCall: median(all, func(s load.Sample) float64 { return s.CPUPerCall }),
				Fairness:   median(all, func(s load.Sample) float64 { return s.Fairness }),
			}})
		}
	}
	return results, nil
}

// runScenario returns the samples of each system.
func (p *Plan) runScenario(ctx context.Context, scenario load.Scenario) (map[string][]load.Sample, error) {
	work := system.Work{Sleep: scenario.Sleep, Hashes: system.HashesIn(scenario.Compute), Borrow: scenario.Reuse}
	samples := map[string][]load.Sample{}
	for repeat := range p.Repeats {
		for turn := range scenario.Systems {
			// Each repeat starts with another system.
			count := len(scenario.Systems)
			name := scenario.Systems[(turn+repeat*count/p.Repeats)%count]
			t := &trial{plan: p, scenario: scenario, work: work, repeat: repeat}
			sample, err := runTrial(ctx, t, name, t.sample)
			if err != nil {
				return nil, err
			}
			samples[name] = append(samples[name], sample)
		}
	}
	return samples, nil
}

// RunProbes returns the median of each figure of each probe.
func (p *Plan) RunProbes(ctx context.Context) ([]report.Cost, error) {
	costs := []report.Cost{}
	for _, pr := range p.Probes {
		fmt.Fprintf(p.Progress, "probe %s\n", pr.Name)
		for _, name := range p.ProbeSystems {
			var runs [][]probe.Figure
			for repeat := range pr.Samples {
				t := &trial{plan: p, scenario: load.Scenario{Name: pr.Name}, repeat: repeat}
				figures, err := runTrial(ctx, t, name, func(ctx context.Context) ([]probe.Figure, error) { return t.probe(ctx, pr) })
				if err != nil {
					return nil, err
				}
				runs = append(runs, figures)
			}
			for i, figure := range runs[0] {
				figure.Value = median(runs, func(run []probe.Figure) float64 { return run[i].Value })
				costs = append(costs, report.Cost{System: name, Figure: figure})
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
