package scheduler

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	keptOperations = 50
	keptCrashes    = 10
	stampLayout    = "2006-01-02 15:04:05.000"
)

// history holds lines of text rather than operations, so that it keeps no client alive.
type history struct {
	total      int64
	operations []string
	crashes    []string
}

func (h *history) finished(op *Operation, err error) {
	outcome := "ok"
	if err != nil {
		outcome = err.Error()
	}
	h.total++
	h.operations = keepLast(h.operations, keptOperations,
		fmt.Sprintf("%s %v, %v: %s", op.started.Format(stampLayout), op, time.Since(op.started).Round(time.Microsecond), outcome))
}

func (h *history) crashed(cause error, queue []*Operation) {
	h.crashes = keepLast(h.crashes, keptCrashes,
		fmt.Sprintf("%s %v; in progress: [%s]", time.Now().Format(stampLayout), cause, strings.Join(describe(queue), "; ")))
}

func keepLast(lines []string, n int, line string) []string {
	if len(lines) == n {
		lines = slices.Delete(lines, 0, 1)
	}
	return append(lines, line)
}

func describe(queue []*Operation) []string {
	lines := make([]string, len(queue))
	for i, op := range queue {
		lines[i] = fmt.Sprintf("%v (%v)", op, op.state)
	}
	return lines
}

// A Snapshot describes the scheduler for the dump, one line an entry.
type Snapshot struct {
	// Queue starts with the current operation.
	Queue []string
	// Total counts the operations that have ever finished.
	Total int64
	// Recent holds the last 50 of those, and Crashes the last 10 HAL deaths, oldest first.
	Recent, Crashes []string
}

// Snapshot returns the scheduler's state and history.
func (s *Scheduler) Snapshot() Snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Snapshot{
		Queue:   describe(s.queue),
		Total:   s.history.total,
		Recent:  slices.Clone(s.history.operations),
		Crashes: slices.Clone(s.history.crashes),
	}
}

// ClearHistory forgets the recent operations and crashes. The total stays.
func (s *Scheduler) ClearHistory() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.history.operations, s.history.crashes = nil, nil
}
