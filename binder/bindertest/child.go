package bindertest

import (
	"context"
	"fmt"
	"net/rpc"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/proctree"
)

// A Child is a process that a test started. After a Restart it stands for the new
// process. Different children may be steered at once, but one only by one goroutine.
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

// launch starts the child's process, for the first time or again.
func (c *Child) launch() {
	c.t.Helper()
	spec := proctree.Spec{
		Path: c.path, Args: slices.Concat(c.argv, c.args),
		// Without this, a race-enabled child sleeps for a second as it exits.
		Env:        slices.Concat(c.context.Env(), []string{"GORACE=atexit_sleep_ms=0 " + os.Getenv("GORACE")}, c.env),
		Credential: c.credential, Output: c.output,
	}
	if c.stdin != "" {
		spec.Stdin = strings.NewReader(c.stdin)
	}
	if !c.mayLeak {
		spec.ExitGrace = leakTimeout
	}
	if c.path == proctree.Self {
		ours, theirs, err := proctree.Socketpair()
		if err != nil {
			c.t.Fatalf("bindertest: %v", err)
		}
		defer theirs.Close()
		spec.ExtraFiles, c.control = []*os.File{theirs}, rpc.NewClient(ours)
	}
	tree, err := proctree.Start(spec)
	if err != nil {
		c.t.Fatalf("bindertest: start %s: %v", c.name, err)
	}
	c.tree, c.observed = tree, false
	if !c.noWait {
		c.awaitReady()
	}
}

func (c *Child) awaitReady() {
	c.t.Helper()
	select {
	case <-c.tree.Ready():
	case <-c.tree.Exited():
		if !c.tree.WasReady() {
			c.t.Fatalf("bindertest: %s exited with status %d before it was ready", c.name, c.Wait())
		}
	case <-time.After(waitTimeout):
		c.t.Fatalf("bindertest: %s was not ready within %v; use NoWait if it does not notify", c.name, waitTimeout)
	}
}

// PID returns the child's process id.
func (c *Child) PID() int { return c.tree.PID() }

// Object waits for the object under the child's name, which is the one that its
// [Service] returned. Look up any other name with [Context.Registry].
func (c *Child) Object() binder.Object {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), waitTimeout)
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
	awaitStopped(c.t, c.PID())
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
	if !c.tree.Stop(waitTimeout) {
		c.t.Errorf("bindertest: %s did not stop within %v of SIGTERM", c.name, waitTimeout)
	}
}

// Restart kills the child if it still runs, and starts it again as it was first started.
func (c *Child) Restart() {
	c.t.Helper()
	c.Kill()
	c.reap()
	c.launch()
}

// Wait waits for the child to exit, and returns its exit status. As in a shell,
// death by a signal gives 128 plus the signal's number.
func (c *Child) Wait() int {
	c.t.Helper()
	select {
	case <-c.tree.Done():
	case <-time.After(waitTimeout):
		c.t.Fatalf("bindertest: %s did not exit within %v", c.name, waitTimeout)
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
	case <-time.After(waitTimeout):
		return fmt.Errorf("no answer within %v", waitTimeout)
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
	c.reap()
	if strings.Contains(c.Output(), "WARNING: DATA RACE") {
		c.t.Errorf("bindertest: %s had a data race", c.name)
	}
}

// reap accounts for a process that has exited.
func (c *Child) reap() {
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
