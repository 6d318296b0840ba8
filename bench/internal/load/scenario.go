// Package load makes the calls of each scenario and measures them.
package load

import (
	"fmt"
	"time"

	"github.com/gobinder/gobinder/bench/internal/system"
)

// A Kind says what a scenario's callers send.
type Kind int

// The kinds.
const (
	Echo Kind = iota
	Oneway
	Records
	Frames
	Broadcast
)

// A Scenario is a kind of load, and the conditions under which it runs.
type Scenario struct {
	Name    string
	Summary string
	// Systems are the names of those that run it.
	Systems []string
	Kind    Kind
	Bytes   int
	// Clients is the number of client processes, and Callers of goroutines in each. Zero means one.
	Clients, Callers int
	// Servers is the number of server processes. Zero means one.
	Servers int
	// Reuse has each system borrow or reuse its buffers, as far as its API allows.
	Reuse bool
	// Mesh has each client serve too, and give one of its callers to each of the others.
	Mesh bool
	// Pace is the time from one call to the next; zero is back to back.
	Pace time.Duration
	// Timeout gives each call a context with a deadline, unless it is zero.
	Timeout time.Duration
	// Sleep and Compute are the handler's work.
	Sleep, Compute time.Duration
	// OneCore pins every process to one core before it starts.
	OneCore bool
	// Busy runs a busy loop on each core meanwhile.
	Busy bool
	// Stretch multiplies the warm-up and the duration, where each caller gets few calls. Zero means one.
	Stretch int
}

// Shared reports whether the scenario has several callers.
func (s Scenario) Shared() bool { return s.Clients > 1 || s.Callers > 1 }

var (
	everyone = []string{
		system.Gobinder, system.GobinderSocket, system.NetRPC, system.TTRPC, system.DRPC, system.GRPC, system.DBus,
		system.BareSocket, system.BareShm,
	}
	fastest   = []string{system.Gobinder, system.NetRPC, system.TTRPC}
	withEpoll = []string{system.Gobinder, system.NetRPC, system.TTRPC, system.BareEpoll}
	zeroCopy  = []string{system.Gobinder, system.Iceoryx, system.IceoryxPolling}
	withGRPC  = []string{system.Gobinder, system.NetRPC, system.TTRPC, system.GRPC}
)

// Scenarios lists the scenarios in the order of the table.
var Scenarios = []Scenario{
	{Name: "small", Summary: "64-byte echo, back to back", Systems: everyone, Bytes: 64},
	{Name: "paced", Summary: "one call a millisecond", Systems: everyone, Bytes: 64, Pace: time.Millisecond},
	{Name: "one-core", Summary: "both processes on one core", Systems: everyone, Bytes: 64, OneCore: true},
	{Name: "busy", Summary: "a busy loop on every core", Systems: everyone, Bytes: 64, Busy: true},
	{Name: "callers-64", Summary: "64 goroutines on one client", Systems: everyone, Bytes: 64, Callers: 64},
	{Name: "oneway", Summary: "64 bytes, counted when handled", Systems: everyone, Kind: Oneway, Bytes: 64},
	{Name: "large", Summary: "1,000,000-byte echo", Systems: everyone, Bytes: 1_000_000, Reuse: true},
	{Name: "large-plain", Summary: "the same, reusing no buffer", Systems: withGRPC, Bytes: 1_000_000},
	{Name: "clients-16", Summary: "16 client processes", Systems: withEpoll, Bytes: 64, Clients: 16, Stretch: 2},
	{Name: "clients-64", Summary: "64 client processes", Systems: withEpoll, Bytes: 64, Clients: 64, Stretch: 3},
	{Name: "clients-256", Summary: "256 client processes", Systems: withEpoll, Bytes: 64, Clients: 256, Stretch: 4},
	{
		Name: "slow-1024", Summary: "1,024 callers, 20 ms of sleep", Systems: fastest, Bytes: 64, Callers: 1024,
		Sleep: 20 * time.Millisecond, Stretch: 2,
	},
	{
		Name: "cpu-8", Summary: "8 callers, 2 ms of computing", Systems: fastest, Bytes: 64, Callers: 8,
		Compute: 2 * time.Millisecond, Stretch: 3,
	},
	{Name: "deadlines-64", Summary: "64 callers with deadlines", Systems: fastest, Bytes: 64, Callers: 64, Timeout: 30 * time.Second},
	{Name: "mesh", Summary: "8 processes call each other", Systems: fastest, Bytes: 64, Clients: 8, Callers: 7, Mesh: true, Stretch: 2},
	{Name: "records", Summary: "a list of 100 records, echoed", Systems: withGRPC, Kind: Records},
	{Name: "frames", Summary: "a 4 MiB frame there, and one back", Systems: zeroCopy, Kind: Frames, Bytes: 4 << 20},
	{Name: "frames-64", Summary: "the same with 64 bytes", Systems: zeroCopy, Kind: Frames, Bytes: 64},
	{
		Name: "broadcast", Summary: "events to 100 listener processes", Systems: []string{system.Gobinder, system.DBus},
		Kind: Broadcast, Bytes: 64, Servers: 100, Stretch: 3,
	},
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
