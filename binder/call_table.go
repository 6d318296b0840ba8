package binder

import (
	"container/list"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// A pendingCall is a synchronous call that the owner has not answered.
type pendingCall struct {
	id    uint32
	chain uint64
	cost  int
	// privileged calls may use the owner's reserve: nested and meta calls.
	privileged bool
	// A nested call has the time at which its handler's own call arrived, and
	// the time at which it was admitted. Others have 0.
	parentArrived, admitted time.Duration
	// abandoned, guarded by the table's lock, says that the caller has left.
	abandoned bool
	reminded  bool // guarded by the same

	reply *Parcel
	err   error
	// done gets true with the answer, and before that at most one false, from remind.
	done chan bool
	// readByCaller is set, instead of signalling done, by a caller who has read
	// its own reply.
	readByCaller bool
}

var pendingCalls = sync.Pool{New: func() any { return &pendingCall{done: make(chan bool, 2)} }}

func (call *pendingCall) answer(reply *Parcel, err error) {
	call.reply, call.err = reply, err
	call.done <- true
}

// result consumes the call.
func (call *pendingCall) result() (*Parcel, error) {
	reply, err := call.reply, call.err
	if len(call.done) > 0 { // a reminder, to a caller who read its own reply
		<-call.done
	}
	*call = pendingCall{done: call.done}
	pendingCalls.Put(call)
	return reply, err
}

// A callTable has a connection's pending calls. It keeps them within the owner's
// quota, and admits the callers who wait for that in order.
type callTable struct {
	mu      sync.Mutex
	quota   wire.Quota
	greeted bool // quota is the owner's own
	calls   map[uint32]*pendingCall
	lastID  uint32
	cost    int
	// These are lists of *callWaiter.
	ordinary, privileged list.List
	err                  error // set once the connection has ended

	reminding atomic.Bool // remind is due
}

type callWaiter struct {
	call     *pendingCall
	decision chan error
	// behind is the call of its chain whose end a nested call can safely await.
	behind uint32
}

// admit waits for room, gives the call its ID, and enters it as pending.
func (t *callTable) admit(ctx context.Context, call *pendingCall, exempt bool) error {
	waiters := &t.ordinary
	if call.privileged {
		waiters = &t.privileged
	}
	t.mu.Lock()
	if err := t.err; err != nil {
		t.mu.Unlock()
		return err
	}
	if exempt || waiters.Len() == 0 && t.hasRoom(call) {
		t.enter(call)
		t.mu.Unlock()
		return nil
	}
	w := &callWaiter{call: call, decision: make(chan error, 1)}
	if err := t.checkNesting(w); err != nil {
		t.mu.Unlock()
		return err
	}
	place := waiters.PushBack(w)
	t.mu.Unlock()

	select {
	case err := <-w.decision:
		return err
	case <-ctx.Done():
	}
	t.mu.Lock()
	waiters.Remove(place)
	t.mu.Unlock()
	if len(w.decision) > 0 && <-w.decision == nil {
		t.take(call.id)
	}
	return ctx.Err()
}

func (t *callTable) limitsFor(call *pendingCall) (calls, window int) {
	if call.privileged {
		return t.quota.Calls + wire.NestedReserve, 2 * t.quota.Window
	}
	return t.quota.Calls, t.quota.Window
}

func (t *callTable) hasRoom(call *pendingCall) bool {
	calls, window := t.limitsFor(call)
	return len(t.calls) < calls && t.cost < window
}

func (t *callTable) enter(call *pendingCall) {
	for t.lastID++; t.lastID == 0 || t.calls[t.lastID] != nil; {
		t.lastID++
	}
	call.id = t.lastID
	if call.parentArrived != 0 {
		call.admitted = monotonic()
	}
	t.calls[call.id] = call
	t.cost += call.cost
}

// checkNesting fails a nested call that might wait for itself. A pending call of
// its chain that was admitted before its parent arrived may be its ancestor. A
// later one cannot be, and will end without it, so it may wait for that.
func (t *callTable) checkNesting(w *callWaiter) error {
	w.behind = 0
	if w.call.parentArrived == 0 || !t.greeted {
		return nil
	}
	ancestors := false
	for id, other := range t.calls {
		switch {
		case other.chain != w.call.chain:
		case other.abandoned || other.admitted >= w.call.parentArrived:
			w.behind = id
			return nil
		default:
			ancestors = true
		}
	}
	if !ancestors {
		return nil
	}
	calls, window := t.limitsFor(w.call)
	return fmt.Errorf("%w: calls nest deeper than the owner allows (%d calls, %d bytes)", ErrNoMemory, calls, window)
}

// admitWaiters gives out the room that there is.
func (t *callTable) admitWaiters() {
	for _, waiters := range [...]*list.List{&t.privileged, &t.ordinary} {
		for waiters.Len() > 0 && t.hasRoom(waiters.Front().Value.(*callWaiter).call) {
			w := waiters.Remove(waiters.Front()).(*callWaiter)
			t.enter(w.call)
			w.decision <- nil
		}
	}
}

// recheckNesting looks again at the waiters who were behind the given call.
func (t *callTable) recheckNesting(id uint32) {
	for place := t.privileged.Front(); place != nil; {
		w, next := place.Value.(*callWaiter), place.Next()
		if w.behind == id {
			if err := t.checkNesting(w); err != nil {
				t.privileged.Remove(place)
				w.decision <- err
			}
		}
		place = next
	}
}

func (t *callTable) setQuota(quota wire.Quota) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.quota, t.greeted = quota, true
	t.admitWaiters()
	t.recheckNesting(0)
}

// take removes a call, if it is pending. Its taker must answer it.
func (t *callTable) take(id uint32) *pendingCall {
	t.mu.Lock()
	defer t.mu.Unlock()
	call := t.calls[id]
	if call != nil {
		delete(t.calls, id)
		t.cost -= call.cost
		t.admitWaiters()
		t.recheckNesting(id)
	}
	return call
}

// reminderDelay is how long one of many callers waits without watching its context.
const reminderDelay = 5 * time.Millisecond

// awaitBriefly reports whether the call is answered before the next reminder.
// Watching a context costs a channel and a select for each call; this costs one
// timer for them all.
func (t *callTable) awaitBriefly(call *pendingCall) bool {
	if !t.reminding.Load() && !t.reminding.Swap(true) {
		time.AfterFunc(reminderDelay, t.remind)
	}
	return <-call.done
}

func (t *callTable) remind() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reminding.Store(false)
	for _, call := range t.calls {
		if !call.reminded {
			call.reminded = true
			call.done <- false
		}
	}
}

// abandon reports false if the answer is already on its way. The call keeps its
// share of the quota until the owner replies.
func (t *callTable) abandon(call *pendingCall) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.calls[call.id] != call {
		return false
	}
	call.abandoned = true
	return true
}

func (t *callTable) empty() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.calls) == 0
}

// awaits reports whether a caller is waiting for a call in the chain.
func (t *callTable) awaits(chain uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, call := range t.calls {
		if call.chain == chain && !call.abandoned {
			return true
		}
	}
	return false
}

// fail ends every call, and all later ones.
func (t *callTable) fail(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.err = err
	for _, call := range t.calls {
		call.answer(nil, err)
	}
	t.calls = nil
	for _, waiters := range [...]*list.List{&t.privileged, &t.ordinary} {
		for waiters.Len() > 0 {
			waiters.Remove(waiters.Front()).(*callWaiter).decision <- err
		}
	}
}
