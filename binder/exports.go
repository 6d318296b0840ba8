package binder

import (
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder/internal/handoff"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

type export = handoff.Export[*Local]

// ticksPerLifetime is how finely the wait for a claim is measured.
const ticksPerLifetime = 8

// exports gives the ledger of a process's objects a lock and a clock. That clock
// ticks only while a hand-off waits, and only while this process runs: after a
// pause, a claim may be unread, or its sender may have been paused too.
type exports struct {
	tick    time.Duration
	catchUp func() bool // reads the claims that have arrived, if it can

	mu      sync.Mutex
	ledger  *handoff.Ledger[*Local]
	now     time.Time
	timer   *time.Timer
	due     time.Duration // when the timer should fire; 0 if it is stopped
	skipped bool          // the last tick came late, and did not count
	closed  bool
}

func newExports(limits Limits, catchUp func() bool) *exports {
	tick := max(min(limits.HandOff, longestTimeout)/ticksPerLifetime, 1)
	return &exports{
		tick:    tick,
		catchUp: catchUp,
		ledger: handoff.New(handoff.Config[*Local]{
			Lifetime: (ticksPerLifetime + 1) * tick, // the first may be cut short
			PerUser:  limits.Objects,
			Changed:  (*Local).addHolders,
		}),
	}
}

// unlock ends a change, and makes sure that what it opened will expire.
func (e *exports) unlock() {
	defer e.mu.Unlock()
	if e.closed {
		e.ledger.Expire(e.now.Add((ticksPerLifetime + 1) * e.tick))
	}
	switch _, waiting := e.ledger.NextExpiry(); {
	case waiting && e.due == 0:
		e.due = monotonic() + e.tick
		e.timer = time.AfterFunc(e.tick, e.advance)
	case !waiting && e.due != 0 && e.timer.Stop():
		e.due = 0
	}
}

// advance is one tick of the clock.
func (e *exports) advance() {
	e.mu.Lock()
	late := monotonic()-e.due >= max(e.tick, 10*time.Millisecond)
	e.skipped = late && !e.skipped // in a throttled process every tick is late
	if !e.skipped {
		e.now = e.now.Add(e.tick)
	}
	next, waiting := e.ledger.NextExpiry()
	expiring := waiting && !next.After(e.now)
	e.mu.Unlock()
	expire := expiring && e.catchUp()
	e.mu.Lock()
	defer e.unlock()
	e.due = 0
	if expire {
		e.ledger.Expire(e.now)
	}
}

func (e *exports) close() {
	e.mu.Lock()
	defer e.unlock()
	e.closed = true
}

func (e *exports) setRoot(root *Local) {
	e.mu.Lock()
	defer e.unlock()
	e.ledger.SetRoot(root)
}

func (e *exports) send(object *Local) wire.Claim {
	e.mu.Lock()
	defer e.unlock()
	return e.ledger.Send(object, e.now)
}

func (e *exports) grant(held *export, ticket wire.Ticket, user uint32) {
	e.mu.Lock()
	defer e.unlock()
	e.ledger.Grant(held, ticket, user, e.now)
}

func (e *exports) claim(claim wire.Claim, user uint32) *export {
	e.mu.Lock()
	defer e.unlock()
	return e.ledger.Claim(claim, user, e.now)
}

func (e *exports) settle(claim wire.Claim, user uint32) *export {
	e.mu.Lock()
	defer e.unlock()
	return e.ledger.Settle(claim, user, e.now)
}

func (e *exports) drop(held *export) {
	e.mu.Lock()
	defer e.unlock()
	e.ledger.Drop(held)
}

func (e *exports) counts() (held, tickets int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.ledger.Counts()
}
