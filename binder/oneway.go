package binder

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/gobinder/gobinder/binder/internal/wire"
	"github.com/gobinder/gobinder/internal/wait"
)

// localWindow bounds the cost of the oneway calls that an object's own process
// has queued for it.
const localWindow = 1 << 20

// Flush waits until the oneway calls that this process has made to obj have
// run. A service that sends progress to a callback flushes it before replying,
// so that the reply cannot overtake the progress.
//
// It waits under ctx for as long as the object's handler does, so obj's own
// oneway handler must not call it. An owner from before Flush existed gives
// [ErrUnknownTransaction].
func Flush(ctx context.Context, obj Interface) error {
	reply, err := transactOn(ctx, obj, codeFlush, nil)
	reply.Release()
	if errors.Is(err, ErrUnknownTransaction) {
		return fmt.Errorf("%w: the object's process is too old to flush", err)
	}
	return err
}

// A onewayQueue holds the oneway calls to one object, from all senders. Whoever
// pushes a call while none is running sees to it that the queue is run.
type onewayQueue struct {
	mu               sync.Mutex
	head, tail       *request
	pushed, finished int64
	localCost        int
	progress         wait.Signal // a call has finished
}

// push reports whether the caller must have the queue run.
func (q *onewayQueue) push(req *request) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.head == nil {
		q.head = req
	} else {
		q.tail.next = req
	}
	q.tail = req
	q.pushed++
	return q.pushed == q.finished+1
}

func (q *onewayQueue) pop() *request {
	q.mu.Lock()
	defer q.mu.Unlock()
	req := q.head
	if q.head = req.next; q.head == nil {
		q.tail = nil
	}
	return req
}

// finish counts a call as run, and reports whether there are more.
func (q *onewayQueue) finish(localCost int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.finished++
	q.localCost -= localCost
	q.progress.Raise()
	return q.head != nil
}

// waiting counts the calls behind the one that runs.
func (q *onewayQueue) waiting() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return int(max(q.pushed-q.finished-1, 0))
}

// flush waits for the calls that are in the queue now.
func (q *onewayQueue) flush(ctx context.Context) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	last := q.pushed
	return q.progress.Until(ctx, &q.mu, func() bool { return q.finished >= last })
}

// reserve waits for room in the local window.
func (q *onewayQueue) reserve(ctx context.Context, cost int) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	err := q.progress.Until(ctx, &q.mu, func() bool { return q.localCost < localWindow })
	if err == nil {
		q.localCost += cost
	}
	return err
}

// postOneway queues a call from this process, and consumes its data.
func (l *Local) postOneway(ctx context.Context, code Code, data *Parcel, flags Flags) error {
	h := wire.Header{Size: uint32(len(data.data)), Objects: uint16(len(data.objects)), Files: uint16(len(data.files))}
	if err := l.oneways.reserve(ctx, h.Cost()); err != nil {
		data.Release()
		return notRun(err)
	}
	// The call keeps the sender's identity, but is no part of its chain.
	ctx = context.WithValue(context.WithoutCancel(ctx), chainKey{}, (*callContext)(nil))
	if l.oneways.push(&request{code: code, flags: flags, data: data, cost: h.Cost(), ctx: ctx}) {
		go l.runOneways()
	}
	return nil
}

// runOneways runs the queue until it is empty.
func (l *Local) runOneways() {
	var running *request
	defer func() {
		if running != nil && l.finishOneway(running) { // its handler ended this goroutine
			go l.runOneways()
		}
	}()
	for more := true; more; running = nil {
		running = l.oneways.pop()
		l.runOneway(running)
		more = l.finishOneway(running)
	}
}

func (l *Local) runOneway(req *request) {
	if c := req.conn; c != nil {
		// Once Close has begun, some calls cannot be received, so none may run.
		if c.process.closed.Load() || c.process.pool.enter(req.ctx) != nil {
			return
		}
		defer c.process.pool.leave()
	}
	reply := NewParcel()
	defer reply.Release()
	if err := l.execute(req.ctx, req, reply); err != nil {
		l.report(req, slog.LevelWarn, "a oneway call failed", slog.Any("error", err))
	}
}

// finishOneway consumes a call that has run, and reports whether there are more.
func (l *Local) finishOneway(req *request) bool {
	if req.conn == nil {
		req.data.Release()
		return l.oneways.finish(req.cost)
	}
	req.finishOneway()
	return l.oneways.finish(0)
}
