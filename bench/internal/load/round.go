package load

import "time"

// A Round is a period of load that all clients share. They call for a margin
// before and after the window that is measured, so that none of them has the
// server to itself in it.
type Round struct {
	Start          time.Time
	Margin, Window time.Duration
	// WarmUp marks a round whose figures are thrown away.
	WarmUp bool
}

// Length returns the time from the round's start to its end.
func (r Round) Length() time.Duration { return r.Window + 2*r.Margin }

// A meter follows one caller through a round. Its times count from the round's start.
type meter struct {
	round     Round
	latencies *histogram

	calls   int64
	served  float64 // the calls in the window, with fractions at its edges
	lastEnd time.Duration
	timed   bool
}

func (m *meter) now() time.Duration { return time.Since(m.round.Start) }

// record notes a call, and reports whether the caller should make another.
func (m *meter) record(begin, end time.Duration) (more bool) {
	from, to := m.round.Margin, m.round.Margin+m.round.Window
	more = end < m.round.Length()

	// A call stands for all the time since the one before it, and counts by the
	// share of that time which is in the window.
	if m.lastEnd >= from && end <= to {
		m.served++
	} else if inside := min(end, to) - max(m.lastEnd, from); inside > 0 {
		m.served += float64(inside) / float64(end-m.lastEnd)
	}
	m.lastEnd = end
	m.calls++

	// A caller that waited through the whole window must show in the tail too.
	if from <= begin && begin < to || !m.timed && end >= to {
		m.latencies.add(end - begin)
		m.timed = true
	}
	return more
}

func (m *meter) rate() float64 { return m.served / m.round.Window.Seconds() }
