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
	Server int
	// PIDs are the client's, the server's and the manager's.
	PIDs     []int
	Duration time.Duration
}

// A Probe is one kind of measurement.
type Probe struct {
	Name string
	// Samples is the number of runs of which the median is taken.
	Samples int
	Run     func(ctx context.Context, s Setting) ([]Figure, error)
}

// All lists the probes.
var All = []Probe{
	{"allocations", 1, allocations},
	{"idle", 1, idleCPU},
	{"memory", 1, idleMemory},
	{"death", 21, deathNotice},
	{"lookups", 3, lookups},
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
