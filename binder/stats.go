package binder

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"
)

// Stats is a snapshot of what a [Process] holds and serves.
type Stats struct {
	// Objects counts the local objects that peers hold, and HandOffs the
	// references to local objects that are sent but not yet claimed.
	Objects, HandOffs int
	// Proxies counts the objects of peers that this process holds, DeadProxies
	// those among them whose owner has gone, and Links the links to the others.
	Proxies, DeadProxies, Links int
	// Connections counts those in both directions, and SharedMemory the ones
	// among them that have moved to shared memory.
	Connections, SharedMemory int
	// Calls counts the calls from peers that are running or queued.
	Calls int
}

func (s *Stats) fields() []*int {
	return []*int{&s.Objects, &s.HandOffs, &s.Proxies, &s.DeadProxies, &s.Links, &s.Connections, &s.SharedMemory, &s.Calls}
}

// Stats returns the process's present counts.
func (p *Process) Stats() Stats {
	s := Stats{Calls: int(p.accepted.Load())}
	s.Objects, s.HandOffs = p.exports.counts()
	for _, c := range p.ownerConns() {
		proxies, links := c.proxies.counts()
		s.Proxies += proxies
		s.Links += links
		if !c.alive() {
			s.DeadProxies += proxies
		}
	}
	for _, c := range p.connections() {
		s.Connections++
		if c.stream.UsesRings() {
			s.SharedMemory++
		}
	}
	return s
}

// ObjectStats describes the use of one object since it was made.
type ObjectStats struct {
	// Methods has the methods that have been called, in order of code.
	Methods []MethodStats
	// Queued counts the oneway calls that wait their turn.
	Queued int
	// Holders is as in [Local.Holders].
	Holders int
	// Process describes the owner. It is zero for a local object.
	Process Stats
}

// MethodStats describes the finished calls to one method. Codes that have no
// name from [WithMethodNames] are counted together, as code 0.
type MethodStats struct {
	Code          Code
	Name          string
	Calls, Errors int64
	// Total and Longest measure the time in the handler.
	Total, Longest time.Duration
}

// StatsOf asks obj's owner about it. It needs [PermissionDump].
func StatsOf(ctx context.Context, obj Interface) (ObjectStats, error) {
	return query(ctx, obj, codeStats, readObjectStats)
}

type meter struct {
	calls, errors, total, longest atomic.Int64
}

// meters has a meter for each named code, and for 0. It never changes.
type meters map[Code]*meter

func (l *Local) meter(code Code) *meter {
	if l.meters.Load() == nil {
		all := meters{0: new(meter)}
		for named := range l.methodNames {
			all[named] = new(meter)
		}
		l.meters.CompareAndSwap(nil, &all)
	}
	all := *l.meters.Load()
	if m := all[code]; m != nil {
		return m
	}
	return all[0]
}

func (m *meter) record(took time.Duration, failed bool) {
	m.calls.Add(1)
	m.total.Add(int64(took))
	if failed {
		m.errors.Add(1)
	}
	for longest := m.longest.Load(); int64(took) > longest && !m.longest.CompareAndSwap(longest, int64(took)); {
		longest = m.longest.Load()
	}
}

func (l *Local) stats(ctx context.Context) ObjectStats {
	s := ObjectStats{Queued: l.oneways.waiting()}
	s.Holders, _ = l.Holders()
	if c := callingConn(ctx); c != nil {
		s.Process = c.process.Stats()
	}
	if all := l.meters.Load(); all != nil {
		for _, code := range slices.Sorted(maps.Keys(*all)) {
			if m := (*all)[code]; m.calls.Load() > 0 {
				s.Methods = append(s.Methods, MethodStats{
					Code: code, Name: l.methodNames[code], Calls: m.calls.Load(), Errors: m.errors.Load(),
					Total: time.Duration(m.total.Load()), Longest: time.Duration(m.longest.Load()),
				})
			}
		}
	}
	return s
}

// The methods come first, so that a later version can add counts at the end.
func (s ObjectStats) write(p *Parcel) {
	p.WriteArrayLen(len(s.Methods))
	for _, m := range s.Methods {
		p.WriteArrayLen(methodStatsFields)
		p.WriteUint32(uint32(m.Code))
		p.WriteString(m.Name)
		for _, n := range []int64{m.Calls, m.Errors, int64(m.Total), int64(m.Longest)} {
			p.WriteInt64(n)
		}
	}
	for _, n := range s.counts() {
		p.WriteInt64(int64(*n))
	}
}

const methodStatsFields = 6

func (s *ObjectStats) counts() []*int {
	return append([]*int{&s.Queued, &s.Holders}, s.Process.fields()...)
}

func readObjectStats(p *Parcel) (s ObjectStats) {
	for n := p.ReadArrayLen(); n > 0 && p.Err() == nil; n-- {
		fields := p.ReadArrayLen()
		s.Methods = append(s.Methods, MethodStats{
			Code: Code(p.ReadUint32()), Name: p.ReadString(), Calls: p.ReadInt64(), Errors: p.ReadInt64(),
			Total: time.Duration(p.ReadInt64()), Longest: time.Duration(p.ReadInt64()),
		})
		for range fields - methodStatsFields {
			p.Skip()
		}
	}
	for _, n := range s.counts() {
		*n = int(p.ReadInt64())
	}
	return s
}
