package stream

import (
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// How long a waiting goroutine goes without giving others a turn.
	turnShared = 8 * time.Millisecond
	turnAlone  = time.Millisecond
)

// waiters counts the goroutines that hold one of the Go scheduler's processors
// while they wait. That scheduler belongs to the whole program, so this count
// does too.
var waiters, processors atomic.Int32

var epoch = time.Now()

func now() time.Duration { return time.Since(epoch) }

// A waiter waits for a stream's input without parking its goroutine: first by
// spinning, if that has been paying, and then with its thread blocked.
type waiter struct {
	spinner   spinner
	turnStart time.Duration
}

func (w *waiter) wait(s *Stream, start, timeout time.Duration) bool {
	alone := processors.Load() <= 1
	if turn := start - w.turnStart; turn > turnShared || alone && turn > turnAlone {
		w.turnStart = start
		processors.Store(int32(runtime.GOMAXPROCS(0)))
		if alone {
			return false // only an idle Go scheduler polls the network promptly
		}
		runtime.Gosched()
	}
	// One processor always stays free for the rest of the program.
	defer waiters.Add(-1)
	if waiters.Add(1) > max(processors.Load()-1, 1) {
		return false
	}
	// A crowded peer needs every core to get to our call.
	if !s.in.peerCrowded && w.spinner.spin(start, int(s.lastKiB.Load()), s.in.probe) {
		return true
	}
	return !alone && s.in.block(timeout)
}

// probe looks for input for a moment.
func (r *reader) probe() bool {
	if r.ring == nil {
		return r.fill() || r.err != nil
	}
	for range looksPerTick {
		if r.ring.Ready() {
			return true
		}
	}
	return r.socketReady.Load()
}

// block waits for input in the kernel.
func (r *reader) block(timeout time.Duration) bool {
	if r.ring != nil {
		r.stream.changeWatch(0, unix.EPOLLIN) // or the bell would wake a worker too
		defer r.ring.Wake()
		if !r.ring.Sleep() {
			return true
		}
	}
	ready := awaitInput(r.stream.fd, timeout)
	if ready {
		r.socketReady.Store(true)
	}
	return ready
}
