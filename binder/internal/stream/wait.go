package stream

import (
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	// How long a waiting goroutine goes without giving others a turn.
	turnShared = 8 * time.Millisecond
	turnAlone  = time.Millisecond
	// How long a thread waits for a frame. A caller cannot see its cancellation
	// meanwhile. A crowded peer takes longer, and parking would add to the load.
	longestBlock        = 5 * time.Millisecond
	longestCrowdedBlock = 40 * time.Millisecond
)

// waiters counts the goroutines that hold one of the Go scheduler's processors
// while they wait. That scheduler belongs to the whole program, so this count
// does too.
var waiters, processors atomic.Int32

var epoch = time.Now()

func now() time.Duration { return time.Since(epoch) }

// A waiter waits for a stream's input without parking its goroutine: first by
// spinning, and then with its thread blocked, each only if it has been paying.
type waiter struct {
	spinner   spinner
	blocks    backoff
	turnStart time.Duration
	runnable  [1]metrics.Sample
	syscall   ring.Syscall // how to block in this turn

	// The arguments of ppoll are here, since a stack may move during a Syscall.
	socket  unix.PollFd
	timeout unix.Timespec
}

func (w *waiter) wait(s *Stream, start, timeout time.Duration) bool {
	// A crowded peer needs every core to get to our call.
	spin, block := !s.in.peerCrowded, w.blocks.worthTrying()
	if !spin && !block {
		return false
	}
	alone := processors.Load() <= 1
	if turn := start - w.turnStart; turn > turnShared || alone && turn > turnAlone || w.syscall == nil {
		wanted := w.beginTurn(start)
		if alone {
			return false // only an idle Go scheduler polls the network promptly
		}
		if wanted {
			runtime.Gosched()
		}
	}
	// One processor always stays free for the rest of the program.
	defer waiters.Add(-1)
	if waiters.Add(1) > max(processors.Load()-1, 1) {
		return false
	}
	if spin && w.spinner.spin(start, int(s.lastKiB.Load()), s.in.probe) {
		return true
	}
	if !block || alone {
		return false
	}
	limit := longestBlock
	if s.in.peerCrowded {
		limit = longestCrowdedBlock
	}
	// Go preempts with a signal, which ends the block. Parking then lets Go's
	// monitor thread fall asleep, so later blocks are left alone.
	ready := w.block(&s.in, min(timeout, limit))
	w.blocks.record(ready)
	return ready
}

// beginTurn reports whether other goroutines want the processor. Only then is
// Go's scheduler told of a block: its monitor takes the processor away and then
// polls for a millisecond, which costs as much as many calls.
func (w *waiter) beginTurn(start time.Duration) (wanted bool) {
	w.turnStart = start
	processors.Store(int32(runtime.GOMAXPROCS(0)))
	w.runnable[0].Name = "/sched/goroutines/runnable:goroutines"
	metrics.Read(w.runnable[:])
	if count := w.runnable[0].Value; count.Kind() != metrics.KindUint64 || count.Uint64() > 0 {
		w.syscall = unix.Syscall6
		return true
	}
	w.syscall = unix.RawSyscall6
	return false
}

// block waits once in the kernel, and reports whether there is input.
func (w *waiter) block(r *reader, timeout time.Duration) bool {
	if r.ring != nil && r.peer.Load().Has(wire.FeatureFutex) {
		r.stream.changeWatch(unix.EPOLLIN, 0) // for the peer's death
		r.ring.Block(w.syscall, timeout, &r.socketReady)
		return r.ring.Ready() || r.socketReady.Load()
	}
	if r.ring != nil {
		r.stream.changeWatch(0, unix.EPOLLIN) // or the bell would wake a worker too
		defer r.ring.Wake()
		if !r.ring.Sleep() {
			return true
		}
	}
	w.socket = unix.PollFd{Fd: int32(r.stream.fd), Events: unix.POLLIN}
	w.timeout = unix.NsecToTimespec(int64(timeout))
	n, _, errno := w.syscall(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&w.socket)), 1, uintptr(unsafe.Pointer(&w.timeout)), 0, 0, 0)
	if errno != 0 || n == 0 {
		return false
	}
	r.socketReady.Store(true)
	return true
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
