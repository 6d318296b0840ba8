// Package probe measures what gobinder costs apart from the time of a call.
// Each probe runs in a new client process, against a new server and manager.
package probe

import (
	"context"
	"fmt"
	"time"
)

// A Figure is one measured value.
type Figure struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
	Unit  string  `json:"unit"`
}

// The figures that have a target.
const (
	ClientAllocations = "allocations-client"
	ServerAllocations = "allocations-server"
	IdleCPU           = "idle-cpu"
	NeverBusyMemory   = "memory-never-busy"
	OnceBusyMemory    = "memory-formerly-busy"
)

// Setting is what a probe runs against.
type Setting struct {
	Server   int
	Duration time.Duration
}

// A Probe is one kind of measurement.
type Probe struct {
	Name string
	// Samples is the number of runs of which the median is taken.
	Samples int
	// Run runs in the client.
	Run func(ctx context.Context, s Setting) ([]Figure, error)
	// Watch, if set, then measures the live processes from outside.
	Watch func(pids []int) ([]Figure, error)
}

// All lists the probes.
var All = []Probe{
	{Name: "allocations", Samples: 1, Run: allocations},
	{Name: "idle", Samples: 1, Run: fallIdle, Watch: idleCPU},
	{Name: "memory", Samples: 1, Run: idleMemory},
	{Name: "death", Samples: 21, Run: deathNotice},
	{Name: "lookups", Samples: 3, Run: lookups},
}

// Named returns the probe with that name.
func Named(name string) (Probe, error) {
	for _, p := range All {
		if p.Name == name {
			return p, nil
		}
	}
	return Probe{}, fmt.Errorf("no probe is called %q", name)
}
