package chaos

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// A request is a call from one worker to another, as it is being written. Each
// begins with its id, that of the oneway call which must run before it, and maybe a file.
type request struct {
	*binder.Parcel
	worker *worker
	id     callID
	target reference
	code   binder.Code
	flags  binder.Flags
	start  instant
	// needsDescriptors is set if the call or its reply has a file, or a reference to connect to.
	needsDescriptors bool
}

func (w *worker) request(target reference, code binder.Code, flags binder.Flags, file bool) *request {
	r := &request{Parcel: binder.NewParcel(), worker: w, target: target, code: code, flags: flags, start: now()}
	r.id = newCall(w.life, target.label.owner)
	r.needsDescriptors = file || code == codeTake || code == codeGive || code == codeRelay
	var previous callID
	if flags&binder.FlagOneway != 0 {
		previous = w.lastOnewayTo(target)
	}
	r.WriteInt64(int64(r.id))
	r.WriteInt64(int64(previous))
	r.WriteBool(flags&binder.FlagOneway != 0)
	if file {
		r.id.note(withFile)
		r.WriteFile(os.Stdin)
	} else {
		r.WriteNil()
	}
	return r
}

func (w *worker) lastOnewayTo(target reference) callID {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.lastOneway[target.label]
}

// send returns the reply, and whether there was success. It judges any error.
func (r *request) send(ctx context.Context) (*binder.Parcel, bool) {
	w := r.worker
	defer w.watch(r.id)()
	reply, err := r.target.Transact(ctx, r.code, r.Parcel, r.flags)
	switch {
	case err != nil:
		r.noteFailure(ctx, err)
		w.judge(ctx, r.target, err, r.start, r.needsDescriptors)
	case r.flags&binder.FlagOneway == 0:
		r.target.answered.Store(true)
		count(callsAnswered)
	default:
		if r.target.doubtful() {
			r.id.note(inDoubt)
		}
		r.id.note(accepted)
		if !r.id.has(withFile) && !r.id.has(inDoubt) { // it is sure to run
			w.mu.Lock()
			w.lastOneway[r.target.label] = r.id
			w.mu.Unlock()
		}
	}
	return reply, err == nil
}

func (r *request) noteFailure(ctx context.Context, err error) {
	if errors.Is(err, binder.ErrNotRun) {
		r.id.note(notRun)
		count(callsNotRun)
	}
	// A oneway call has no deadline once it is sent, and a nested one needs no free handler.
	timedOut := errors.Is(ctx.Err(), context.DeadlineExceeded) && r.flags&binder.FlagOneway == 0
	if timedOut && callersOf(ctx) == 0 && r.target.label.owner.state().stalled.everSince(r.start) {
		r.id.note(expired)
		count(callsExpired)
	}
}

// judge reports an error that has none of the excuses that the manual gives.
func (w *worker) judge(ctx context.Context, target reference, err error, start instant, needsDescriptors bool) {
	_, timed := ctx.Deadline()
	short := w.life.state().short.anyTimeSince(start) || target.label.owner.state().short.anyTimeSince(start)
	switch {
	case errors.Is(err, binder.ErrDeadObject) && ctx.Err() == nil:
		count(callsToTheDead)
		w.expectDead(target, "a call gave: "+err.Error())
	case ctx.Err() != nil || timed && errors.Is(err, context.DeadlineExceeded):
	case short && needsDescriptors:
	case errors.Is(err, binder.ErrNoMemory) && callersOf(ctx).has(w.life):
		// The quota is full, and the call might be waiting for an earlier one of its own chain.
	default:
		w.violation("unexpected error", "a call to %v gave: %v", target, err)
	}
}

func (w *worker) expectDead(target reference, why string) {
	if !target.mayBeDead() {
		w.violation("false death", "the owner of %v lives, yet %s", target, why)
	}
}

// watch reports a hang unless the function that it returns is called in time.
func (w *worker) watch(what any) (done func() bool) {
	return time.AfterFunc(hangTimeout, func() { w.violation("hung call", "%v has not returned in %v", what, hangTimeout) }).Stop
}
