package stream

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// spinLimit outlasts the waking of a peer. Were it shorter, one side's
	// sleep would put the other to sleep, call after call.
	spinLimit = 100 * time.Microsecond
	// A peer that has a large frame to copy is given longer.
	spinPerKiB  = 500 * time.Nanosecond
	longestSpin = time.Millisecond
	// tightSpin is how long a peer on another core may take to answer at once.
	tightSpin = 10 * time.Microsecond
	// Reading the clock costs as much as this many looks at a ring.
	looksPerTick = 32

	// A yield longer than switchedYield ran something else on this core, and
	// one longer than slowYield ran something other than the peer.
	switchedYield = 3 * time.Microsecond
	slowYield     = 700 * time.Microsecond

	maxSkips    = 256
	minYieldBan = 2 * time.Millisecond
	maxYieldBan = time.Second
)

// A backoff skips a way of waiting that has not been paying: each failure
// doubles the number of waits that skip it.
type backoff struct{ skips, penalty int }

func (b *backoff) worthTrying() bool {
	if b.skips > 0 {
		b.skips--
		return false
	}
	return true
}

func (b *backoff) record(paid bool) {
	if paid {
		b.penalty /= 2
	} else {
		b.skips, b.penalty = b.penalty, min(2*b.penalty+1, maxSkips)
	}
}

// A spinner polls instead of sleeping, for as long as that pays.
//
// No fixed policy works. Spinning in vain burns a core, so it backs off.
// Spinning without sched_yield starves a peer on the same core, but yielding to a busy process costs a whole
// time slice, so slow yields are banned for longer and longer.
type spinner struct {
	backoff
	sameCore  bool // the last yield seemed to run the peer
	yieldBan  time.Duration
	yieldFrom time.Duration
}

var oneCore = runtime.NumCPU() == 1

// spin reports whether ready became true. It is told the time, and the KiB of
// the frame that the peer is probably busy with.
func (s *spinner) spin(start time.Duration, frameKiB int, ready func() bool) bool {
	if !s.worthTrying() {
		return false
	}
	limit := min(spinLimit+time.Duration(frameKiB)*spinPerKiB, longestSpin)
	mayYield := start >= s.yieldFrom
	for t := start; t-start < limit && (mayYield || !oneCore); t = now() {
		if mayYield && (oneCore || s.sameCore || t-start > tightSpin) {
			mayYield = s.yield(t, limit)
		}
		if ready() {
			s.record(true)
			return true
		}
	}
	s.record(false)
	return false
}

// yield offers the core to others, and reports whether to do so again.
func (s *spinner) yield(before, expected time.Duration) bool {
	_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	after := now()
	s.sameCore = after-before > switchedYield
	if after-before < slowYield+expected {
		return true
	}
	if before-s.yieldFrom > max(s.yieldBan, 5*minYieldBan) {
		s.yieldBan = 0 // yields have been quick for a while
	}
	s.yieldBan = min(max(4*s.yieldBan, minYieldBan), maxYieldBan)
	s.yieldFrom = after + s.yieldBan
	return false
}
