package chaos

import (
	"bytes"
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// act does one random thing.
func (w *worker) act() {
	ctx := context.Background()
	target, holding := w.pick()
	if !holding {
		w.lookUp(ctx)
		return
	}
	defer target.Release()
	if w.roll(10) == 0 { // some callers give up, with references and files on their way
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(w.roll(500))*time.Microsecond)
		defer cancel()
	}
	switch n := w.roll(100); {
	case n < 15:
		w.echo(ctx, target)
	case n < 25:
		w.pass(ctx, target, 0)
	case n < 35:
		w.pass(ctx, target, binder.FlagOneway)
	case n < 50:
		w.fetch(ctx, target)
	case n < 58:
		w.relay(ctx, target, int32(w.roll(4)))
	case n < 70:
		w.sequence(target)
	case n < 80:
		w.link(target)
	case n < 83:
		w.unlinkOne()
	case n < 90:
		w.dropOne()
	case n < 99:
		w.lookUp(context.Background())
	default:
		w.publish()
	}
}

// watch reports a hang unless the function that it returns is called in time.
func watch(what string) (done func() bool) {
	return time.AfterFunc(patience, func() { violation("hung call", "%s has not returned in %v", what, patience) }).Stop
}

// call returns a reply, and whether there was success. Its only excuses are a killed owner and an ended ctx.
func (w *worker) call(ctx context.Context, target reference, code binder.Code, data *binder.Parcel, flags binder.Flags) (*binder.Parcel, bool) {
	defer watch("a call to " + target.label.String())()
	reply, err := target.Transact(ctx, code, data, flags)
	switch {
	case err == nil:
		if flags == 0 {
			w.tally[callsAnswered].Add(1)
		}
	case ctx.Err() != nil || errors.Is(err, context.DeadlineExceeded):
	case !errors.Is(err, binder.ErrDeadObject):
		violation("unexpected error", "call %d to %v: %v", code, target.label, err)
	case w.obituary.lists(target.label.owner):
		w.tally[callsToTheDead].Add(1)
	default:
		violation("freed while held", "%v is held and its owner lives, yet a call gave: %v", target.label, err)
	}
	return reply, err == nil
}

func (w *worker) echo(ctx context.Context, target reference) {
	size := w.roll(64)
	if w.roll(20) == 0 {
		size = w.roll(400_000) // large enough for a kill to land in the middle
	}
	payload := bytes.Repeat([]byte{byte(w.roll(256))}, size)
	data := binder.NewParcel()
	data.WriteBytes(payload)
	if w.roll(3) == 0 {
		data.WriteFile(os.Stdin)
	}
	reply, ok := w.call(ctx, target, codeEcho, data, 0)
	defer reply.Release()
	if ok && (reply.ReadString() != target.label.String() || !bytes.Equal(reply.ReadBytes(), payload)) {
		violation("wrong object", "the echo of %v is not its own", target.label)
	}
}

// offer returns a hold on something to pass on: a new object, or another's, dead or alive.
func (w *worker) offer() reference {
	if w.roll(2) == 0 {
		if r, holding := w.pick(); holding {
			w.tally[thirdPartyHandOffs].Add(1)
			return r
		}
	}
	return w.mint(false)
}

func (w *worker) pass(ctx context.Context, target reference, flags binder.Flags) {
	data := binder.NewParcel()
	gift := w.offer()
	gift.writeTo(data)
	gift.Release()
	w.dropOne() // at times the gift itself, whose release then races the receiver's claim
	reply, _ := w.call(ctx, target, codeTake, data, flags)
	reply.Release()
}

func (w *worker) fetch(ctx context.Context, target reference) {
	reply, ok := w.call(ctx, target, codeGive, nil, 0)
	defer reply.Release()
	if !ok {
		return
	}
	if r, err := readReference(reply); err != nil {
		violation("unexpected error", "the reference from %v: %v", target.label, err)
	} else {
		w.keep(r)
	}
}

// relay has target call another object, which does the same, to the given depth.
func (w *worker) relay(ctx context.Context, target reference, depth int32) {
	if target.label.owner == w.life {
		return // it came home, and a local call would not show that it is held
	}
	next := w.offer()
	defer next.Release()
	data := binder.NewParcel()
	data.WriteInt32(depth)
	next.writeTo(data)
	reply, _ := w.call(ctx, target, codeRelay, data, 0)
	reply.Release()
}

// A stream numbers this process's oneway calls to one object, across all the proxies that it has had for it.
type stream struct {
	sync.Mutex
	sent int64
}

func (w *worker) sequence(target reference) {
	w.mu.Lock()
	if w.streams[target.label] == nil {
		w.streams[target.label] = &stream{}
	}
	s := w.streams[target.label]
	w.mu.Unlock()

	s.Lock()
	defer s.Unlock()
	for range 1 + w.roll(8) {
		s.sent++
		data := binder.NewParcel()
		data.WriteString(label{owner: w.life}.String())
		data.WriteInt64(s.sent)
		w.call(context.Background(), target, codeSequence, data, binder.FlagOneway)
	}
}

func (w *worker) lookUp(ctx context.Context) {
	name := workerName(w.roll(workers))
	if w.roll(3) == 0 {
		name = slotName(w.roll(slots))
	}
	defer watch("a lookup of " + name)()
	found, err := w.Registry.Check(ctx, name)
	if err != nil {
		if !errors.Is(err, servicemanager.ErrNotFound) && !errors.Is(err, binder.ErrNoManager) {
			violation("unexpected error", "%v", err)
		}
		return
	}
	descriptor, _ := found.Descriptor(ctx)
	if l, err := parseLabel(descriptor); err == nil {
		w.keep(reference{found, l})
	} else {
		found.Release() // it died before it could say what it is
	}
}

func (w *worker) publish() {
	defer watch("a registration")()
	if err := w.Registry.Add(context.Background(), slotName(w.roll(slots)), w.mint(true)); err != nil {
		violation("unexpected error", "%v", err)
	}
}
