package load

import (
	"slices"
	"time"
)

// A Tally is what one client process saw in one round.
type Tally struct {
	// Rates has the calls a second of each caller.
	Rates     []float64
	Latencies Latencies
	// Calls and CPU cover the whole round, margins included.
	Calls int64
	CPU   time.Duration
}

// A Sample is the outcome of one round.
type Sample struct {
	P50        float64 `json:"p50_us"`
	P99        float64 `json:"p99_us"`
	Rate       float64 `json:"calls_per_s"`
	CPUPerCall float64 `json:"cpu_us_per_call"`
	// Fairness is the rate of the least-served caller over the mean.
	Fairness float64 `json:"fairness"`
}

// Summarize merges the clients' tallies. The other processes used otherCPU.
func Summarize(tallies []Tally, otherCPU time.Duration) Sample {
	all := Tally{Latencies: Latencies{}, CPU: otherCPU}
	for _, t := range tallies {
		all.Rates = append(all.Rates, t.Rates...)
		all.Calls += t.Calls
		all.CPU += t.CPU
		for latency, n := range t.Latencies {
			all.Latencies[latency] += n
		}
	}
	var rate float64
	for _, r := range all.Rates {
		rate += r
	}
	return Sample{
		P50:        Microseconds(all.Latencies.quantile(0.50)),
		P99:        Microseconds(all.Latencies.quantile(0.99)),
		Rate:       rate,
		CPUPerCall: Microseconds(all.CPU) / float64(all.Calls),
		Fairness:   slices.Min(all.Rates) * float64(len(all.Rates)) / rate,
	}
}

// Microseconds returns d with its fraction.
func Microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
