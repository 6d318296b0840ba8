package scheduler

import (
	"context"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// A Request describes an operation to schedule. The scheduler calls its functions from its own
// goroutine, never from inside Submit or Cancel and never with a lock held.
type Request struct {
	Kind   Kind
	User   int32
	Caller binder.Caller
	// Run drives the HAL and returns once the HAL is free again, or ctx has ended.
	Run func(ctx context.Context, op *Operation) error
	// Finish tells the owner the outcome. It is called exactly once, whether or not Run was.
	Finish func(err error)
	// Token is what Cancel must present. Without one, only the Operation can cancel itself.
	Token binder.Object
	// Limit bounds Run. Zero means no limit.
	Limit time.Duration
	// A non-zero Cookie parks the operation at the head of the queue. Ready is then called, and
	// the operation waits for StartPrepared.
	Cookie int32
	Ready  func()
}

// An Operation is a Request that the scheduler has accepted.
type Operation struct {
	Request
	// ID is positive and unique within the scheduler.
	ID int64

	scheduler *Scheduler
	ctx       context.Context
	abort     context.CancelCauseFunc
	canceling chan struct{} // closed on entering StartedCanceling
	unparked  chan struct{} // closed by StartPrepared

	// Guarded by scheduler.mu.
	state    State
	reason   error
	watchdog *time.Timer
	started  time.Time
}

// Canceling is closed when the running operation should tell the HAL to stop. The watchdog ends
// Run's context if Run does not return soon after.
func (op *Operation) Canceling() <-chan struct{} { return op.canceling }

// Reason says why the operation is being cancelled, or is nil if it is not.
func (op *Operation) Reason() error {
	op.scheduler.mu.Lock()
	defer op.scheduler.mu.Unlock()
	return op.reason
}

// Cancel asks the operation to stop, and gives the error that it should end with. A running
// operation that cannot be interrupted runs on.
func (op *Operation) Cancel(reason error) {
	op.scheduler.mu.Lock()
	defer op.scheduler.mu.Unlock()
	op.cancelLocked(reason)
}

func (op *Operation) cancelLocked(reason error) {
	switch {
	case op.state == Queued, op.state == WaitingForCookie:
		op.state, op.reason = QueuedCanceling, reason
		op.abort(reason)
	case op.state == Started && op.Kind.interruptible():
		op.state, op.reason = StartedCanceling, reason
		op.watchdog = time.AfterFunc(op.scheduler.timeouts.Cancel, func() { op.abort(reason) })
		close(op.canceling)
	}
}

func (op *Operation) String() string {
	return fmt.Sprintf("#%d %s, user %d, for uid %d pid %d", op.ID, op.Kind, op.User, op.Caller.UID, op.Caller.PID)
}
