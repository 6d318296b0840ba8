package report

import (
	"cmp"

	"github.com/gobinder/gobinder/bench/internal/probe"
	"github.com/gobinder/gobinder/bench/internal/system"
)

type metric struct {
	name           string
	of             func(Result) float64
	higherIsBetter bool
}

var (
	p50  = metric{name: "median µs", of: func(r Result) float64 { return r.P50 }}
	p99  = metric{name: "p99 µs", of: func(r Result) float64 { return r.P99 }}
	cpu  = metric{name: "CPU µs a call", of: func(r Result) float64 { return r.CPUPerCall }}
	rate = metric{name: "calls a second", of: func(r Result) float64 { return r.Rate }, higherIsBetter: true}
)

// advantage returns how many times better a is than b.
func (m metric) advantage(a, b Result) float64 {
	if m.higherIsBetter {
		return m.of(a) / m.of(b)
	}
	return m.of(b) / m.of(a)
}

// A target asks that one of our systems be some times better than the best peer.
type target struct {
	scenario, system string
	metric           metric
	times            float64
	peerScenario     string // if it is not the same
}

var targets = []target{
	{scenario: "small", system: system.Gobinder, metric: p50, times: 20},
	{scenario: "small", system: system.Gobinder, metric: p99, times: 5},
	{scenario: "small", system: system.GobinderSocket, metric: p50, times: 1.5},
	{scenario: "paced", system: system.Gobinder, metric: p50, times: 1.5},
	{scenario: "paced", system: system.Gobinder, metric: cpu, times: 1},
	{scenario: "one-core", system: system.Gobinder, metric: p50, times: 1.3},
	{scenario: "busy", system: system.Gobinder, metric: p50, times: 1},
	{scenario: "busy", system: system.Gobinder, metric: rate, times: 1},
	{scenario: "callers-64", system: system.Gobinder, metric: rate, times: 5},
	{scenario: "oneway", system: system.Gobinder, metric: rate, times: 10, peerScenario: "callers-64"},
	{scenario: "large", system: system.Gobinder, metric: p50, times: 3},
}

// ceilings are the targets for costs. Allocations have a hundredth of slack, for
// the calls that read the server's count.
var ceilings = map[string]float64{
	probe.ClientAllocations: 2.01,
	probe.ServerAllocations: 2.01,
	probe.IdleCPU:           0,
	probe.NeverBusyMemory:   128,
	probe.OnceBusyMemory:    128,
}

type verdict struct {
	target
	ours, best Result
}

func (v verdict) ratio() float64 { return v.metric.advantage(v.ours, v.best) }
func (v verdict) met() bool      { return v.ratio() >= v.times }

// verdicts judges each target for which our system and some peer were measured.
func (r Report) verdicts() (all []verdict) {
	for _, t := range targets {
		v := verdict{target: t}
		for _, row := range r.rows(t.scenario) {
			if row.System == t.system {
				v.ours = row
			}
		}
		for _, row := range r.rows(cmp.Or(t.peerScenario, t.scenario)) {
			if roleOf(row) == system.Peer && (v.best.System == "" || t.metric.advantage(row, v.best) > 1) {
				v.best = row
			}
		}
		if v.ours.System != "" && v.best.System != "" {
			all = append(all, v)
		}
	}
	return all
}

// roleOf takes a system that it does not know for a peer.
func roleOf(row Result) system.Role {
	s, err := system.Named(row.System)
	if err != nil {
		return system.Peer
	}
	return s.Role
}

func (c Cost) met() bool {
	ceiling, limited := ceilings[c.Name]
	return !limited || c.Value <= ceiling
}

// Missed returns the number of targets that were measured and not met.
func (r Report) Missed() (n int) {
	for _, v := range r.verdicts() {
		if !v.met() {
			n++
		}
	}
	for _, c := range r.Costs {
		if !c.met() {
			n++
		}
	}
	return n
}
