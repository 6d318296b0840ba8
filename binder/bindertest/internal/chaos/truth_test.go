package chaos

import (
	"fmt"
	"math"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// truth is what really happens, in memory that the storm and all workers share.
// The checks go by it, so they do not rely on the runtime that they check, and
// nothing is lost with a killed worker.
var truth *sharedState

type sharedState struct {
	processes [workers + 1]processState // the manager last
	// socketsMissing is set from the removal of the folder until all have made theirs again.
	socketsMissing span
	ledger         ledger
	tally          [tallies]atomic.Int64

	violated   atomic.Int64
	violations [16]struct {
		size atomic.Int64 // set once the text is whole
		text [400]byte
	}
}

type processState struct {
	// ended counts the lives that the process has lost, or is about to.
	ended atomic.Int64
	// stalled is set while it can start no handler, but for a nested call.
	stalled span
	// slow is set while it may be unable to claim the references that it gets.
	slow span
	// short is set while it may lack descriptors.
	short span
	// listed is set while its name is known to be registered.
	listed span
	// gateShut keeps the handlers of codeWait from returning.
	gateShut atomic.Bool
	// waiters counts the calls of codeWait that it has started, and flooded the
	// bytes of those that it has accepted as oneway calls, since its gate was shut.
	waiters, flooded atomic.Int64
}

// shareTruth maps the file, which it makes if need be.
func shareTruth(path string) (unmap func(), err error) {
	const size = unsafe.Sizeof(*truth)
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := file.Truncate(int64(size)); err != nil {
		return nil, err
	}
	memory, err := unix.Mmap(int(file.Fd()), 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	truth = (*sharedState)(unsafe.Pointer(&memory[0]))
	return func() { _ = unix.Munmap(memory) }, nil
}

// An instant is a reading of a clock that all processes share.
type instant int64

func now() instant {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &t) // cannot fail for this clock
	return instant(t.Nano())
}

// A span is the last period for which something held.
type span struct{ from, until atomic.Int64 }

func (s *span) begin() {
	s.from.Store(int64(now()))
	s.until.Store(math.MaxInt64)
}

func (s *span) end() { s.endAt(now()) }

func (s *span) endAt(t instant) { s.until.CompareAndSwap(math.MaxInt64, int64(t)) }

// everSince reports whether it has held from start until now.
func (s *span) everSince(start instant) bool {
	return s.until.Load() == math.MaxInt64 && instant(s.from.Load()) <= start
}

// anyTimeSince reports whether it has held at some moment since start.
func (s *span) anyTimeSince(start instant) bool { return instant(s.until.Load()) >= start }

// A life is one process: a worker or the manager, from one start to the next.
type life struct{ process, number int }

func currentLife(process int) life {
	return life{process, int(truth.processes[process].ended.Load())}
}

func (l life) state() *processState { return &truth.processes[l.process] }
func (l life) ended() bool          { return l != currentLife(l.process) }
func (l life) String() string       { return fmt.Sprintf("%s/life.%d", processName(l.process), l.number) }

// pack makes one number of a life, for unpackLife.
func (l life) pack() int64 { return int64(l.number)<<8 | int64(l.process) }

func unpackLife(packed int64) life { return life{int(packed & 0xff), int(packed >> 8)} }

func processName(process int) string {
	if process == manager {
		return "manager"
	}
	return fmt.Sprint("worker.", process)
}

// violation records a broken promise, in any process. Only the first few are kept.
func violation(check, format string, args ...any) {
	if i := int(truth.violated.Add(1)) - 1; i < len(truth.violations) {
		v := &truth.violations[i]
		text := fmt.Sprintf("%s: %s (at %s)", check, fmt.Sprintf(format, args...), time.Now().Format(clockFormat))
		v.size.Store(int64(copy(v.text[:], text)))
	}
}

const clockFormat = "15:04:05.0000"

func violations() (texts []string) {
	for i := range min(int(truth.violated.Load()), len(truth.violations)) {
		v := &truth.violations[i]
		texts = append(texts, string(v.text[:v.size.Load()]))
	}
	return texts
}

// await polls for something that has no event outside the runtime, such as a
// change of the truth.
func await(reached func() bool) bool {
	deadline := time.Now().Add(hangTimeout)
	for pause := 250 * time.Microsecond; !reached(); pause = min(pause+pause/4, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return reached()
		}
		time.Sleep(pause)
	}
	return true
}

// What a run is counted in.
const (
	callsAnswered = iota
	callsToTheDead
	callsNotRun
	callsExpired
	nestedCalls
	onewaysRun
	onewaysToTheDrained
	flushes
	thirdPartyHandOffs
	handOffsInTime
	filesPassed
	objectsFreed
	linksFired
	linksWithdrawn
	namesReplaced
	subscriptions
	floodsHeldBack
	tallies
)

var tallyNames = [tallies]string{
	callsAnswered:       "calls answered",
	callsToTheDead:      "calls to the dead",
	callsNotRun:         "calls that failed with ErrNotRun",
	callsExpired:        "calls that expired before they could start",
	nestedCalls:         "nested calls",
	onewaysRun:          "oneway calls accepted and run",
	onewaysToTheDrained: "oneway calls run by a process that was leaving",
	flushes:             "flushes",
	thirdPartyHandOffs:  "third-party hand-offs",
	handOffsInTime:      "references that arrived within Limits.HandOff",
	filesPassed:         "files passed",
	objectsFreed:        "objects freed",
	linksFired:          "links fired",
	linksWithdrawn:      "links withdrawn",
	namesReplaced:       "names replaced",
	subscriptions:       "subscriptions",
	floodsHeldBack:      "floods held back",
}

func count(kind int) { truth.tally[kind].Add(1) }
