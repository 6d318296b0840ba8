package binder

import (
	"context"
	"log/slog"
	"sync"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// localWindow bounds the cost of the oneway calls that an object's own process
// has queued for it.
const localWindow = 1 << 20

type queuedCall struct {
	ctx context.Context
	request
}

// A onewayQueue holds the oneway calls to one object, from all senders.
type onewayQueue struct {
	mu        sync.Mutex
	calls     []queuedCall
	next      int  // the index of the oldest
	running   bool // a goroutine is in runOneways
	localCost int
	room      chan struct{} // closed when localCost falls
}

// push reports whether the caller must now run the queue.
func (q *onewayQueue) push(call queuedCall) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.calls) == cap(q.calls) && q.next >= len(q.calls)/2 {
		kept := copy(q.calls, q.calls[q.next:])
		clear(q.calls[kept:])
		q.calls, q.next = q.calls[:kept], 0
	}
	q.calls = append(q.calls, call)
	idle := !q.running
	q.running = true
	return idle
}

// pop reports false, and ends the caller's turn, if the queue is empty.
func (q *onewayQueue) pop(call *queuedCall) bool {
	const keptCapacity = 64
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.next == len(q.calls) {
		q.calls, q.next, q.running = q.calls[:0], 0, false
		if cap(q.calls) > keptCapacity {
			q.calls = nil
		}
		return false
	}
	*call, q.calls[q.next] = q.calls[q.next], queuedCall{}
	q.next++
	return true
}

func (q *onewayQueue) length() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.calls) - q.next
}

// reserve waits for room in the local window.
func (q *onewayQueue) reserve(ctx context.Context, cost int) error {
	for ctx.Err() == nil {
		q.mu.Lock()
		if q.localCost < localWindow {
			q.localCost += cost
			q.mu.Unlock()
			return nil
		}
		if q.room == nil {
			q.room = make(chan struct{})
		}
		room := q.room
		q.mu.Unlock()
		select {
		case <-room:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (q *onewayQueue) refund(cost int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.localCost -= cost
	if q.room != nil {
		close(q.room)
		q.room = nil
	}
}

// postOneway queues a call from this process, and consumes its data.
func (l *Local) postOneway(ctx context.Context, req request) error {
	h := wire.Header{Size: uint32(len(req.data.data)), Objects: uint16(len(req.data.objects)), Files: uint16(len(req.data.files))}
	req.cost = h.Cost()
	if err := l.oneways.reserve(ctx, req.cost); err != nil {
		req.data.Release()
		return err
	}
	// The call keeps the sender's identity, but is no part of its chain.
	ctx = context.WithValue(context.WithoutCancel(ctx), chainKey{}, (*callContext)(nil))
	if l.oneways.push(queuedCall{ctx: ctx, request: req}) {
		go l.runOneways()
	}
	return nil
}

// runOneways runs the queue until it is empty.
func (l *Local) runOneways() {
	emptied := false
	defer func() {
		if !emptied { // a handler ended this goroutine
			go l.runOneways()
		}
	}()
	for call := (queuedCall{}); l.oneways.pop(&call); {
		l.runOneway(&call)
	}
	emptied = true
}

func (l *Local) runOneway(call *queuedCall) {
	if c := call.conn; c == nil {
		defer l.oneways.refund(call.cost)
		defer call.data.Release()
	} else {
		defer c.finishOneway(&call.request)
		if c.process.pool.enter(call.ctx) != nil {
			return // the process has closed
		}
		defer c.process.pool.leave()
	}
	reply := NewParcel()
	defer reply.Release()
	if err := l.execute(call.ctx, &call.request, reply); err != nil {
		l.report(&call.request, slog.LevelWarn, "a oneway call failed", slog.Any("error", err))
	}
}
