package link

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// spinLimit is about the cost of sleeping and being woken.
	spinLimit = 50 * time.Microsecond
	// tightSpin is how long a peer on another core takes to answer at once.
	tightSpin = 2 * time.Microsecond
	// A yield this slow gave the core to something other than the peer.
	slowYield = 500 * time.Microsecond

	maxSkips    = 256
	minYieldBan = 2 * time.Millisecond
	maxYieldBan = time.Second
)

// A spinner polls instead of sleeping, for as long as that pays.
//
// No fixed policy works. Spinning in vain burns a core, so each failure
// doubles the number of waits that skip it. Spinning without sched_yield
// starves a peer on the same core, but yielding to a busy process costs a whole
// time slice, so slow yields are banned for longer and longer.
type spinner struct {
	skips, penalty int
	yieldBan       time.Duration
	yieldFrom      time.Duration
	turnStart      time.Duration
}

var oneCore = runtime.NumCPU() == 1

// spin reports whether ready became true.
func (s *spinner) spin(ready func() bool) bool {
	if s.skips > 0 {
		s.skips--
		return false
	}
	start := now()
	mayYield := start >= s.yieldFrom
	for t := start; t-start < spinLimit && (mayYield || !oneCore); {
		if mayYield && (oneCore || t-start > tightSpin) {
			mayYield = s.yield(t)
		}
		if ready() {
			s.penalty /= 2
			return true
		}
		t = now()
	}
	s.skips, s.penalty = s.penalty, min(2*s.penalty+1, maxSkips)
	return false
}

// yield offers the core to others, and reports whether to do so again.
func (s *spinner) yield(before time.Duration) bool {
	_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	after := now()
	if after-before < slowYield {
		return true
	}
	if before-s.yieldFrom > max(s.yieldBan, 5*minYieldBan) {
		s.yieldBan = 0 // yields have been quick for a while
	}
	s.yieldBan = min(max(4*s.yieldBan, minYieldBan), maxYieldBan)
	s.yieldFrom = after + s.yieldBan
	return false
}
