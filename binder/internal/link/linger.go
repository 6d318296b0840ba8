package link

import (
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// How long a lingering goroutine goes without giving others a turn.
	turnShared = 8 * time.Millisecond
	turnAlone  = time.Millisecond
)

// lingerers counts the goroutines that hold one of the Go scheduler's
// processors while they wait. The scheduler belongs to the whole program, so
// this count does too.
var lingerers, processors atomic.Int32

var epoch = time.Now()

func now() time.Duration { return time.Since(epoch) }

// Linger waits briefly for input without parking the goroutine: first by
// spinning, if that has been paying, then for up to patience with its thread
// blocked. If it reports false, the caller should Leave. The caller must have
// the reading role.
func (l *Link) Linger(patience time.Duration) bool {
	if l.inputWaiting() {
		return true
	}
	start := now()
	alone := processors.Load() <= 1
	if turn := start - l.in.turnStart; turn > turnShared || alone && turn > turnAlone {
		l.in.turnStart = start
		processors.Store(int32(runtime.GOMAXPROCS(0)))
		if alone {
			return false // only an idle scheduler polls the network promptly
		}
		runtime.Gosched()
	}
	// One processor always stays free for the rest of the program.
	defer lingerers.Add(-1)
	if lingerers.Add(1) > max(processors.Load()-1, 1) {
		return false
	}
	return l.in.spinner.spin(start, int(l.frameSize.Load()), l.probe) || !alone && l.block(patience)
}

func (l *Link) probe() bool {
	r := l.in.ring
	if r == nil {
		return l.fill() || l.in.err != nil
	}
	for range looksPerTick {
		if r.Ready() {
			return true
		}
	}
	return l.socketReady.Load()
}

func (l *Link) block(patience time.Duration) bool {
	if r := l.in.ring; r != nil {
		l.mu.Lock()
		l.unwatchInput()
		l.mu.Unlock()
		defer r.Wake()
		if !r.Sleep() {
			return true
		}
	}
	ready := awaitInput(l.fd, patience)
	if ready {
		l.socketReady.Store(true)
	}
	return ready
}
