package chaos

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

// A footprint is what one process has: objects as its runtime counts them, and descriptors as the kernel does.
type footprint struct {
	Objects, HandOffs, Proxies, Links, Descriptors int
}

// awaitCalm has the workers let go of everything, and waits until no process has
// more than it had before the storm. With no such record, it makes one.
func (s *storm) awaitCalm(before []footprint) []footprint {
	for deadline := time.Now().Add(handOff + patience); ; time.Sleep(100 * time.Millisecond) {
		s.tellAll(codeLetGo)
		now := s.footprints()
		excess := s.excess(now, before)
		if excess == "" {
			return now
		}
		if time.Now().After(deadline) {
			s.failOnViolation()
			s.Fatal(excess)
		}
	}
}

func (s *storm) excess(now, before []footprint) string {
	for i, f := range now {
		was := f
		if before != nil {
			was = before[i]
		}
		switch {
		case f.HandOffs > 0 || f.Objects > was.Objects || f.Proxies > was.Proxies || f.Links > was.Links:
			return fmt.Sprintf("leaked object: process %d of the storm has %+v, and had %+v", i, f, was)
		case f.Descriptors > was.Descriptors:
			return fmt.Sprintf("leaked descriptor: process %d of the storm has %d, and had %d", i, f.Descriptors, was.Descriptors)
		}
	}
	return ""
}

// footprints measures each worker, and then the manager.
func (s *storm) footprints() (all []footprint) {
	for _, child := range append(s.workers[:], s.context.Manager()) {
		all = append(all, s.footprint(child))
	}
	return all
}

func (s *storm) footprint(child *bindertest.Child) footprint {
	ctx, cancel := context.WithTimeout(s.Context(), patience)
	defer cancel()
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
	return footprint{p.Objects, p.HandOffs, p.Proxies, p.Links, len(descriptors)}
}
