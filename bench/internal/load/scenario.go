// Package load makes the calls of each scenario and measures them.
package load

import (
	"fmt"
	"time"
)

// A Scenario is a kind of load, and the conditions under which it runs.
type Scenario struct {
	Name    string
	Summary string
	Bytes   int
	Callers int
	// Pace is the time from one call to the next; zero is back to back.
	Pace   time.Duration
	Oneway bool
	// OneCore pins every process to one core before it starts.
	OneCore bool
	// Busy runs a busy loop on each core meanwhile.
	Busy bool
}

// Scenarios lists the scenarios in the order of the table.
var Scenarios = []Scenario{
	{Name: "small", Summary: "64-byte echo, back to back", Bytes: 64, Callers: 1},
	{Name: "paced", Summary: "one call a millisecond", Bytes: 64, Callers: 1, Pace: time.Millisecond},
	{Name: "one-core", Summary: "both processes on one core", Bytes: 64, Callers: 1, OneCore: true},
	{Name: "busy", Summary: "a busy loop on every core", Bytes: 64, Callers: 1, Busy: true},
	{Name: "callers-64", Summary: "64 goroutines on one client", Bytes: 64, Callers: 64},
	{Name: "oneway", Summary: "64 bytes, counted when handled", Bytes: 64, Callers: 1, Oneway: true},
	{Name: "large", Summary: "1,000,000-byte echo", Bytes: 1_000_000, Callers: 1},
}

// Named returns the scenario with that name.
func Named(name string) (Scenario, error) {
	for _, s := range Scenarios {
		if s.Name == name {
			return s, nil
		}
	}
	return Scenario{}, fmt.Errorf("no scenario is called %q", name)
}
