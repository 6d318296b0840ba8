package child

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// CPUTime returns the user and system time that the processes have used, by
// the scheduler's own clock and not in ticks.
func CPUTime(pids ...int) (total time.Duration, err error) {
	for _, pid := range pids {
		const schedulerClock = 2
		var t unix.Timespec
		if err := unix.ClockGettime(^int32(pid)<<3|schedulerClock, &t); err != nil {
			return 0, fmt.Errorf("read the CPU time of process %d: %w", pid, err)
		}
		total += time.Duration(t.Nano())
	}
	return total, nil
}

// ResidentKiB returns a process's resident heap, stacks and shared memory.
func ResidentKiB(pid int) (total int, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	for _, field := range []string{"RssAnon:", "RssShmem:"} {
		_, rest, _ := strings.Cut(string(status), field)
		var size int
		if _, err := fmt.Sscan(rest, &size); err != nil {
			return 0, fmt.Errorf("read %s of process %d: %w", field, pid, err)
		}
		total += size
	}
	return total, nil
}
