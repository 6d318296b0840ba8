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
	// times is zero for a comparison that is only reported.
	times float64
	// peerScenario is set if it is not the same, and peer if it is not the best.
	peerScenario, peer string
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
	{scenario: "large-plain", system: system.Gobinder, metric: p50},
	{scenario: "clients-16", system: system.Gobinder, metric: rate, times: 2},
	{scenario: "clients-16", system: system.Gobinder, metric: p99, times: 1},
	{scenario: "clients-64", system: system.Gobinder, metric: rate, times: 1.5},
	{scenario: "clients-64", system: system.Gobinder, metric: p99, times: 1},
	{scenario: "clients-256", system: system.Gobinder, metric: rate, times: 1.3},
	{scenario: "clients-256", system: system.Gobinder, metric: p99, times: 1},
	{scenario: "slow-1024", system: system.Gobinder, metric: rate, times: 0.95},
	{scenario: "slow-1024", system: system.Gobinder, metric: p99, times: 0.9},
	{scenario: "cpu-8", system: system.Gobinder, metric: rate, times: 0.95},
	{scenario: "cpu-8", system: system.Gobinder, metric: p99, times: 0.8},
	{scenario: "deadlines-64", system: system.Gobinder, metric: rate, times: 5},
	{scenario: "deadlines-64", system: system.Gobinder, metric: p99, times: 1},
	{scenario: "mesh", system: system.Gobinder, metric: rate, times: 2},
	{scenario: "mesh", system: system.Gobinder, metric: p99, times: 1},
	{scenario: "records", system: system.Gobinder, metric: rate, times: 3},
	{scenario: "records", system: system.Gobinder, metric: p99, times: 2},
	{scenario: "frames", system: system.Gobinder, metric: p50, times: 0.5, peerScenario: "frames-64", peer: system.Gobinder},
	{scenario: "frames", system: system.Gobinder, metric: p50, peer: system.Iceoryx},
	{scenario: "frames", system: system.Gobinder, metric: p50, peer: system.IceoryxPolling},
	{scenario: "broadcast", system: system.Gobinder, metric: rate, times: 3},
}

// leastFairness is gobinder's target in every scenario with several callers.
const leastFairness = 0.75

// ceilings are the targets for costs. Allocations have a hundredth of slack, for
// the calls that read the server's count.
var ceilings = map[string]float64{
	probe.ClientAllocations: 2.01,
	probe.ServerAllocations: 2.01,
	probe.IdleCPU:           0,
	probe.NeverBusyMemory:   128,
	probe.OnceBusyMemory:    128,
}

type comparison struct {
	target
	ours, best Result
}

func (c comparison) ratio() float64 { return c.metric.advantage(c.ours, c.best) }

// comparisons finds the best peer of each target for which our system and some peer were measured.
func (r Report) comparisons() (all []comparison) {
	for _, t := range targets {
		c := comparison{target: t}
		for _, row := range r.rows(t.scenario) {
			if row.System == t.system {
				c.ours = row
			}
		}
		for _, row := range r.rows(cmp.Or(t.peerScenario, t.scenario)) {
			rival := row.System == t.peer || t.peer == "" && roleOf(row) == system.Peer
			if rival && (c.best.System == "" || t.metric.advantage(row, c.best) > 1) {
				c.best = row
			}
		}
		if c.ours.System != "" && c.best.System != "" {
			all = append(all, c)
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

// A check holds one figure against its target.
type check struct {
	work, system, figure string
	value, limit         float64
	atMost               bool
}

func (c check) met() bool {
	if c.atMost {
		return c.value <= c.limit
	}
	return c.value >= c.limit
}

// checks has an entry for each target that was measured.
func (r Report) checks() (all []check) {
	for _, c := range r.comparisons() {
		if c.times > 0 {
			all = append(all, check{work: c.scenario, system: c.system, figure: c.metric.name + ", times better", value: c.ratio(), limit: c.times})
		}
	}
	for _, row := range r.Results {
		if row.System == system.Gobinder && row.shared() {
			all = append(all, check{work: row.Scenario, system: row.System, figure: "fairness", value: row.Fairness, limit: leastFairness})
		}
	}
	for _, c := range r.Costs {
		if ceiling, limited := ceilings[c.Name]; limited {
			all = append(all, check{work: c.Name, system: c.System, figure: c.Unit, value: c.Value, limit: ceiling, atMost: true})
		}
	}
	return all
}

// Missed returns the number of targets that were measured and not met.
func (r Report) Missed() (n int) {
	for _, c := range r.checks() {
		if !c.met() {
			n++
		}
	}
	return n
}
