package bindertest

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"

	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/internal/proctree"
)

// leakTimeout is how long something that is on its way out gets before it counts as leaked.
var leakTimeout = 5 * time.Second

// An inventory is what a process had at some moment.
type inventory struct {
	goroutines  goleak.Option
	descriptors map[int]string // the target of each
	processes   map[int]bool
}

func takeInventory() inventory {
	// The Go runtime opens its poller on first use, for good.
	if r, w, err := os.Pipe(); err == nil {
		r.Close()
		w.Close()
	}
	i := inventory{goroutines: goleak.IgnoreCurrent(), descriptors: openDescriptors(), processes: map[int]bool{}}
	for _, p := range proctree.Descendants(os.Getpid()) {
		i.processes[p.PID] = true
	}
	return i
}

func openDescriptors() map[int]string {
	open := map[int]string{}
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		// The descriptor that the listing used has no target by now.
		if target, err := os.Readlink("/proc/self/fd/" + entry.Name()); err == nil {
			fd, _ := strconv.Atoi(entry.Name())
			open[fd] = target
		}
	}
	return open
}

// awaitNoLeak reports whatever this process has gained since the inventory, and keeps.
func (i inventory) awaitNoLeak() (err error) {
	eventually(leakTimeout, func() bool {
		err = i.leaks()
		return err == nil
	})
	return err
}

func (i inventory) leaks() error {
	var found []error
	// Tests that wait their turn to run in parallel are not ours to judge.
	if err := goleak.Find(i.goroutines, goleak.IgnoreAnyFunction("testing.tRunner")); err != nil {
		found = append(found, fmt.Errorf("leaked goroutine: %w", err))
	}
	readers := received.readers()
	for fd, target := range openDescriptors() {
		switch {
		case i.descriptors[fd] == target:
		case readers[fd] != "":
			found = append(found, fmt.Errorf("leaked descriptor: %s was read from a parcel by %s, and never closed", target, readers[fd]))
		default:
			found = append(found, fmt.Errorf("leaked descriptor: %d -> %s", fd, target))
		}
	}
	for _, p := range proctree.Descendants(os.Getpid()) {
		if !i.processes[p.PID] {
			found = append(found, fmt.Errorf("leaked process: %s (pid %d)", p.Name, p.PID))
		}
	}
	return errors.Join(found...)
}

// A process cannot tell which of several contexts a goroutine belongs to, so
// those that overlap are checked together, when the last one closes.
var overlap struct {
	sync.Mutex
	contexts int
	baseline inventory
}

func watchForLeaks(t TB) {
	overlap.Lock()
	defer overlap.Unlock()
	if overlap.contexts++; overlap.contexts == 1 {
		overlap.baseline = takeInventory()
	}
	t.Cleanup(func() {
		t.Helper()
		overlap.Lock()
		defer overlap.Unlock()
		if overlap.contexts--; overlap.contexts > 0 || t.Failed() {
			return
		}
		if err := overlap.baseline.awaitNoLeak(); err != nil {
			t.Errorf("bindertest: %v", err)
		}
	})
}
