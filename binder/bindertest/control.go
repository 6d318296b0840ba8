package bindertest

import (
	"context"
	"net/rpc"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/gobinder/gobinder/binder"
)

const controlFD = 3

// A control is the child's end of the line by which the test steers it. The line
// is not Binder, so that it is neither counted as a leak nor cut by a fault.
//
// A fault only stops a call at its point. What happens there is up to the test.
type control struct {
	shortage
	stopping <-chan struct{}
	process  *binder.Process
	audited  atomic.Bool

	mu    sync.Mutex
	traps []*trap
}

// A trap is the child's side of an [Injection].
type trap struct {
	Fault
	seen     int
	caller   chan int // receives the pid of the call that is caught
	released chan struct{}
}

func newControl(ctx context.Context) *control { return &control{stopping: ctx.Done()} }

func (c *control) serve(process *binder.Process) {
	c.process = process
	syscall.CloseOnExec(controlFD)
	server := rpc.NewServer()
	_ = server.RegisterName("child", c) // the methods below have the required form
	go server.ServeConn(os.NewFile(controlFD, "control"))
}

func (c *control) intercept(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
	caught := c.catch(call)
	c.stopAt(ctx, BeforeHandler, caught)
	err := next(ctx)
	c.stopAt(ctx, BeforeReply, caught)
	return err
}

func (c *control) catch(call *binder.Call) (caught []*trap) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.traps {
		if t.matches(call) {
			if t.seen++; t.seen == max(t.Nth, 1) {
				caught = append(caught, t)
			}
		}
	}
	return caught
}

func (c *control) stopAt(ctx context.Context, point Point, caught []*trap) {
	for _, t := range caught {
		if t.At == point {
			t.caller <- binder.CallerOf(ctx).PID
			select {
			case <-t.released:
			case <-c.stopping:
			}
		}
	}
}

func (c *control) trap(id int) *trap {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.traps[id]
}

// Arm sets a trap.
func (c *control) Arm(fault Fault, id *int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	*id = len(c.traps)
	c.traps = append(c.traps, &trap{Fault: fault, caller: make(chan int, 1), released: make(chan struct{})})
	return nil
}

// Await returns when a call has stopped at the trap.
func (c *control) Await(id int, callerPID *int) error {
	select {
	case *callerPID = <-c.trap(id).caller:
		return nil
	case <-c.stopping:
		return context.Canceled
	}
}

// Release lets the call go on. It is called at most once for a trap.
func (c *control) Release(id int, _ *struct{}) error {
	close(c.trap(id).released)
	return nil
}

// Cut drops the connections to a process.
func (c *control) Cut(pid int, _ *struct{}) error {
	c.process.Disconnect(pid)
	return nil
}

// Audit counts the dead objects that the service still holds, and has it check
// for other leaks as it stops. It is told who has gone, as it may not have noticed yet.
func (c *control) Audit(gone []int, held *int) error {
	c.audited.Store(true)
	for _, pid := range gone {
		c.process.Disconnect(pid)
	}
	eventually(leakTimeout, func() bool {
		if *held = c.process.Stats().DeadProxies; *held > 0 {
			runtime.GC()
		}
		return *held == 0
	})
	return nil
}
