package bindertest

import (
	"os"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/internal/proctree"
)

// A Proc is a process that a [Child] started, such as a plugin.
type Proc struct {
	t       TB
	pid     int
	process *os.Process
}

// Subprocesses returns the child's live descendants, each after its parent.
// They can be used until the child is restarted.
func (c *Child) Subprocesses() []*Proc {
	var found []*Proc
	for _, entry := range proctree.Descendants(c.PID()) {
		if process, err := os.FindProcess(entry.PID); err == nil {
			found = append(found, &Proc{c.t, entry.PID, process})
		}
	}
	c.subprocesses = append(c.subprocesses, found...)
	return found
}

// PID returns the process id.
func (p *Proc) PID() int { return p.pid }

// Kill sends SIGKILL, and waits until the process has gone.
func (p *Proc) Kill() {
	p.t.Helper()
	_ = p.process.Kill() // fails only if it has gone already
	if !eventually(waitTimeout, func() bool { _, alive := proctree.Lookup(p.pid); return !alive }) {
		p.t.Fatalf("bindertest: process %d outlasted SIGKILL by %v", p.pid, waitTimeout)
	}
}

// Pause sends SIGSTOP, and waits until every thread has stopped.
func (p *Proc) Pause() {
	p.t.Helper()
	_ = p.process.Signal(syscall.SIGSTOP)
	awaitStopped(p.t, p.pid)
}

// Resume undoes Pause.
func (p *Proc) Resume() { _ = p.process.Signal(syscall.SIGCONT) }

func awaitStopped(t TB, pid int) {
	t.Helper()
	if !eventually(waitTimeout, func() bool { return proctree.Frozen(pid) }) {
		t.Fatalf("bindertest: process %d did not stop within %v", pid, waitTimeout)
	}
}

// eventually polls for a state that the kernel or the collector reaches without an event.
func eventually(limit time.Duration, reached func() bool) bool {
	deadline := time.Now().Add(limit)
	for pause := 200 * time.Microsecond; !reached(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			return reached()
		}
		time.Sleep(pause)
	}
	return true
}
