package bindertest

import (
	"context"
	"fmt"
	"net/rpc"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/proctree"
)

// A Child is a process that a test started. After a Restart it stands for the new process.
type Child struct {
	childSettings
	t       TB
	context *Context
	path    string
	argv    []string
	output  *output

	tree         *proctree.Tree // nil if it could not be started
	control      *rpc.Client    // nil for an executable
	observed     bool           // the test has asked how it exited
	subprocesses []*Proc
	injections   []*Injection
	injecting    sync.WaitGroup
	restore      func() // ends the last shortage of descriptors
}

// PID returns the child's process id.
func (c *Child) PID() int { return c.tree.PID() }

// Object looks up the object that the child's [Service] returned.
func (c *Child) Object() binder.Object {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	object, err := c.context.registry.Wait(ctx, c.name)
	if err != nil {
		c.t.Fatalf("bindertest: %v", err)
	}
	return object
}

// Kill sends SIGKILL, and waits until the process has gone. Its peers may not have noticed yet.
func (c *Child) Kill() {
	c.tree.Signal(syscall.SIGKILL)
	<-c.tree.Exited()
}

// Pause sends SIGSTOP, and waits until every thread has stopped.
func (c *Child) Pause() {
	c.t.Helper()
	c.tree.Signal(syscall.SIGSTOP)
	awaitFrozen(c.t, c.PID())
}

// Resume undoes Pause.
func (c *Child) Resume() { c.tree.Signal(syscall.SIGCONT) }

// Cut drops the connections between the test's process and the child. Both live
// on, and each sees the other's objects die.
func (c *Child) Cut() {
	c.t.Helper()
	if c.context.process.Disconnect(c.PID()) == 0 {
		c.t.Fatalf("bindertest: there is no connection to %s to cut", c.name)
	}
}

// Stop sends SIGTERM, and waits until the process has exited.
func (c *Child) Stop() {
	c.t.Helper()
	if !c.tree.Stop(patience) {
		c.t.Errorf("bindertest: %s did not stop within %v of SIGTERM", c.name, patience)
	}
}

// Restart kills the child if it still runs, and starts it again as it was first started.
func (c *Child) Restart() {
	c.t.Helper()
	c.Kill()
	c.retire()
	c.launch()
}

// Wait waits for the child to exit, and returns its exit status. As in a shell,
// death by a signal gives 128 plus the signal's number.
func (c *Child) Wait() int {
	c.t.Helper()
	select {
	case <-c.tree.Done():
	case <-time.After(patience):
		c.t.Fatalf("bindertest: %s did not exit within %v", c.name, patience)
	}
	c.observed = true
	status := c.tree.Status()
	if status.Signaled() {
		return 128 + int(status.Signal())
	}
	return status.ExitStatus()
}

func (c *Child) requireControl() {
	c.t.Helper()
	if c.control == nil {
		c.t.Fatalf("bindertest: %s was not made by Start, so it takes no injected fault", c.name)
	}
}

// command calls a method of a child's [control].
func command(control *rpc.Client, method string, argument, result any) error {
	select {
	case call := <-control.Go("child."+method, argument, result, nil).Done:
		return call.Error
	case <-time.After(patience):
		return fmt.Errorf("no answer within %v", patience)
	}
}

// liftFaults undoes whatever would keep the child from stopping.
func (c *Child) liftFaults() {
	if c.tree == nil {
		return
	}
	c.Resume()
	for _, p := range c.subprocesses {
		p.Resume()
	}
	for _, i := range c.injections {
		i.Release()
	}
	if c.restore != nil {
		c.restore()
	}
}

// finish stops the child for good, and reports what it leaked.
func (c *Child) finish() {
	c.t.Helper()
	if c.tree != nil {
		var held int
		if c.control != nil && !c.mayLeak && !c.t.Failed() && command(c.control, "Audit", c.context.gone.list(), &held) == nil && held > 0 {
			c.t.Errorf("bindertest: leaked object: %s still holds %d of processes that have gone; link to their death and let go of them", c.name, held)
		}
		c.Stop()
	}
	c.retire()
	if strings.Contains(c.Output(), "WARNING: DATA RACE") {
		c.t.Errorf("bindertest: %s had a data race", c.name)
	}
}

// retire accounts for a process that has exited.
func (c *Child) retire() {
	c.t.Helper()
	if c.tree != nil {
		if strays := c.tree.Strays(); len(strays) > 0 && !c.mayLeak {
			c.t.Errorf("bindertest: leaked process: %s outlived %s", strings.Join(strays, ", "), c.name)
		}
		if status := c.tree.Status(); c.control != nil && !c.observed && status.ExitStatus() > 0 {
			c.t.Errorf("bindertest: %s failed with exit status %d; see its output", c.name, status.ExitStatus())
		}
		c.context.gone.add(c.PID())
		c.injecting.Wait()
	}
	if c.control != nil {
		c.control.Close()
	}
	for _, i := range c.injections {
		select {
		case <-i.reached:
		default:
			c.t.Errorf("bindertest: no call to %s reached fault %+v", c.name, i.fault)
		}
	}
	for _, p := range c.subprocesses {
		_ = p.process.Release()
	}
	c.tree, c.control, c.injections, c.subprocesses = nil, nil, nil, nil
}
