package binder

import (
	"testing"
	"time"
)

func TestHandOffEndsThoughEveryTickIsLate(t *testing.T) {
	e := newExports(Limits{HandOff: time.Hour, Objects: 1}, func() bool { return true })
	defer e.close()
	e.send(NewLocal("", nil))
	const want = 2 * (ticksPerLifetime + 1)
	for tick := 1; tick <= want; tick++ {
		e.timer.Stop()
		e.due = monotonic() - time.Hour
		e.advance()
		if _, open := e.counts(); (open == 0) != (tick == want) {
			t.Fatalf("%d hand-offs are open after %d late ticks; the one should end at %d", open, tick, want)
		}
	}
}
