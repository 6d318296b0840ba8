package bindertest

import (
	"net/rpc"
	"sync"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/proctree"
)

// A Fault befalls one incoming call of a child. The runtime's own calls, such as pings, are never chosen.
type Fault struct {
	// Method, as the AIDL spells it, and Code each narrow the choice if set.
	Method string
	Code   binder.Code
	// Nth picks among the matching calls from now on, counting from 1. Zero also means the first.
	Nth int
	At  Point
	// Delay holds the call at that point for so long, before Do is done.
	Delay time.Duration
	Do    Action
}

// A Point is a moment in the serving of a call.
type Point int

const (
	// BeforeHandler is when the call has arrived and its handler has not run.
	BeforeHandler Point = iota
	// BeforeReply is when the handler has returned and the caller has heard nothing.
	BeforeReply
)

// An Action is what a [Fault] does.
type Action int

const (
	// Continue lets the call go on.
	Continue Action = iota
	// Die kills the child with SIGKILL.
	Die
	// Hold keeps the call waiting until [Injection.Release], whatever its deadline.
	Hold
	// Cut drops the child's connections to the caller, and lets the call go on.
	Cut
)

func (f Fault) matches(call *binder.Call) bool {
	return call.Code >= binder.FirstCall && call.Code <= binder.LastCall &&
		(f.Method == "" || f.Method == call.Method) && (f.Code == 0 || f.Code == call.Code)
}

// An Injection is a [Fault] that lies in wait in a child.
type Injection struct {
	child   *Child
	tree    *proctree.Tree
	fault   Fault
	reached chan struct{}
	release func()
}

// Inject arms a fault in the manager or in a child made by [Context.Start]. It
// lasts until it strikes or the process ends. The test fails if it never strikes.
func (c *Child) Inject(fault Fault) *Injection {
	c.t.Helper()
	c.requireControl()
	if fault.Nth < 0 || fault.At < BeforeHandler || fault.At > BeforeReply || fault.Do < Continue || fault.Do > Cut {
		c.t.Fatalf("bindertest: fault %+v is out of range", fault)
	}
	var id int
	if err := command(c.control, "Arm", fault, &id); err != nil {
		c.t.Fatalf("bindertest: inject a fault into %s: %v", c.name, err)
	}
	control := c.control
	i := &Injection{child: c, tree: c.tree, fault: fault, reached: make(chan struct{})}
	i.release = sync.OnceFunc(func() { control.Go("child.Release", id, nil, nil) })
	c.injections = append(c.injections, i)
	c.injecting.Go(func() { i.strike(control, id) })
	return i
}

// strike waits for the call to be caught, and does what the fault says. It ends with the child at the latest.
func (i *Injection) strike(control *rpc.Client, id int) {
	var caller int
	if control.Call("child.Await", id, &caller) != nil {
		return
	}
	close(i.reached)
	select {
	case <-time.After(i.fault.Delay):
	case <-i.tree.Exited():
	}
	switch i.fault.Do {
	case Die:
		i.tree.Signal(syscall.SIGKILL)
	case Cut:
		_ = control.Call("child.Cut", caller, nil) // fails only if the child has gone
		i.release()
	case Continue:
		i.release()
	}
}

// Wait returns once the chosen call has reached the fault's point.
func (i *Injection) Wait() {
	i.child.t.Helper()
	select {
	case <-i.reached:
	case <-time.After(waitTimeout):
		i.child.t.Fatalf("bindertest: no call to %s reached fault %+v within %v", i.child.name, i.fault, waitTimeout)
	}
}

// Release lets a call that is held or delayed go on. It may be called from any goroutine.
func (i *Injection) Release() { i.release() }
