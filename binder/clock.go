package binder

import (
	"hash/fnv"
	"math"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

var epoch = time.Now()

// monotonic reads one clock where time.Now reads two.
func monotonic() time.Duration { return time.Since(epoch) }

// A systemClock relates monotonic to CLOCK_MONOTONIC, which peers read too. On
// that common clock, a deadline keeps running while its call lies unread.
type systemClock struct {
	id      uint64 // the same in processes that share the clock; 0 if unknown
	atEpoch time.Duration
}

var sharedClock = sync.OnceValue(func() (clock systemClock) {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return clock
	}
	namespace, _ := os.Readlink("/proc/self/ns/time") // older kernels have only one
	id := fnv.New64a()
	id.Write(append(boot, namespace...))
	clock.id = id.Sum64()

	// A delay between the two readings makes the difference too large, so the
	// least of a few is the best.
	clock.atEpoch = math.MaxInt64
	for range 5 {
		ours := monotonic()
		var system unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &system) // every kernel has it
		clock.atEpoch = min(clock.atEpoch, time.Duration(system.Nano())-ours)
	}
	return clock
})
