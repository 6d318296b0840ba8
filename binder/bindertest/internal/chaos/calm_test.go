package chaos

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// heapSlack allows for the tables and buffers that a process keeps once it has been busy.
const heapSlack = 2 << 20

// A footprint is what one process has: objects and calls as its runtime counts
// them, and descriptors as the kernel does.
type footprint struct {
	Objects, HandOffs, Proxies, Links, Calls, Descriptors int
	Heap                                                  uint64 // zero for the manager
}

// awaitCalm has the workers let go of everything, and waits until no process has
// more than it had before the storm. With no such record, it makes one.
func (s *storm) awaitCalm(before []footprint) []footprint {
	for deadline := time.Now().Add(hangTimeout); ; time.Sleep(50 * time.Millisecond) {
		var now []footprint
		for process := range s.children {
			now = append(now, s.footprint(process))
		}
		excess := excess(now, before)
		if excess == "" {
			return now
		}
		if time.Now().After(deadline) {
			s.failOnViolation()
			s.Fatal(excess)
		}
	}
}

func excess(now, before []footprint) string {
	for process, f := range now {
		was := f
		if before != nil {
			was = before[process]
		}
		var leak string
		switch {
		case f.HandOffs > 0 || f.Objects > was.Objects || f.Proxies > was.Proxies || f.Links > was.Links:
			leak = "object"
		case f.Calls > was.Calls:
			leak = "call"
		case f.Descriptors > was.Descriptors:
			leak = "descriptor"
		case f.Heap > was.Heap+heapSlack:
			leak = "memory"
		default:
			continue
		}
		return fmt.Sprintf("leaked %s: %s has %+v, and had %+v", leak, processName(process), f, was)
	}
	return ""
}

func (s *storm) footprint(process int) (f footprint) {
	if process != manager {
		reply, err := s.tell(process, orderLetGo)
		if err != nil {
			s.Fatal(err)
		}
		f.Heap = reply.ReadUint64()
		reply.Release()
	}
	ctx, cancel := context.WithTimeout(s.Context(), hangTimeout)
	defer cancel()
	child := s.children[process]
	root := child.Object()
	defer root.Release()
	stats, err := binder.StatsOf(ctx, root)
	if err != nil {
		s.Fatal(err)
	}
	descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", child.PID()))
	if err != nil {
		s.Fatal(err)
	}
	p := stats.Process
	return footprint{p.Objects, p.HandOffs, p.Proxies, p.Links, p.Calls, len(descriptors), f.Heap}
}
