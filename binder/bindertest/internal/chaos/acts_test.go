package chaos

import (
	"bytes"
	"context"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
)

const (
	// A burst lasts about as long as a round's faults. Its acts do not wait for
	// each other, or a few paused workers would soon still all the rest.
	actsPerBurst = 24
	actsPerWave  = 3
	waveInterval = 5 * time.Millisecond
)

func (w *worker) burst() {
	for range actsPerBurst / actsPerWave {
		for range actsPerWave {
			w.acting.Go(w.act)
		}
		time.Sleep(time.Duration(w.roll(int(2 * waveInterval))))
	}
}

// act does one random thing.
func (w *worker) act() {
	ctx := context.Background()
	target, holding := w.pick()
	if !holding {
		w.lookUp(ctx)
		return
	}
	defer target.Release()
	if w.roll(8) == 0 { // some callers give up, with references and files on their way
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(w.roll(1<<w.roll(14)))*time.Microsecond)
		defer cancel()
	}
	switch n := w.roll(100); {
	case n < 1:
		w.overfill(ctx, target)
	case n < 14:
		w.echo(ctx, target, w.roll(64))
	case n < 25:
		w.pass(ctx, target, 0)
	case n < 36:
		w.pass(ctx, target, binder.FlagOneway)
	case n < 50:
		w.fetch(ctx, target)
	case n < 57:
		w.relay(ctx, target, w.roll(4))
	case n < 72:
		w.sequence(ctx, target)
	case n < 82:
		w.link(target)
	case n < 85:
		w.unlinkOne()
	case n < 88:
		w.dropOne()
	case n < 99:
		w.lookUp(context.Background())
	default:
		w.subscribe(context.Background())
	}
}

func (w *worker) echo(ctx context.Context, target reference, size int) {
	payload := bytes.Repeat([]byte{byte(w.roll(256))}, size)
	r := w.request(target, codeEcho, 0, size > 0 && w.roll(2) == 0)
	r.WriteBytes(payload)
	reply, ok := r.send(ctx)
	defer reply.Release()
	if ok && (reply.ReadString() != target.label.String() || !bytes.Equal(reply.ReadBytes(), payload)) {
		w.violation("wrong object", "the echo of %v is not its own", target)
	}
}

// overfill sends more than the connection holds, so that files have to wait behind it.
func (w *worker) overfill(ctx context.Context, target reference) {
	var files sync.WaitGroup
	defer files.Wait()
	files.Go(func() {
		for range 3 {
			time.Sleep(100 * time.Microsecond)
			w.request(target, codeNothing, binder.FlagOneway, true).send(ctx)
		}
	})
	w.echo(ctx, target, w.roll(2*transportBytes))
}

// offer returns a hold on something to pass on: a new object, or another's, dead
// or alive. It may be this worker's last, whose release then races the receiver's claim.
func (w *worker) offer() reference {
	var (
		r       reference
		holding bool
	)
	switch w.roll(4) {
	case 0:
		r, holding = w.pick()
	case 1:
		r, holding = w.take()
	}
	if !holding {
		return w.mint(false)
	}
	count(thirdPartyHandOffs)
	return r
}

func (w *worker) pass(ctx context.Context, target reference, flags binder.Flags) {
	r := w.request(target, codeTake, flags, false)
	gift := w.offer()
	w.writeReference(r.Parcel, gift)
	gift.Release()
	reply, _ := r.send(ctx)
	reply.Release()
}

func (w *worker) fetch(ctx context.Context, target reference) {
	r := w.request(target, codeGive, 0, false)
	reply, ok := r.send(ctx)
	defer reply.Release()
	if !ok {
		return
	}
	if gift, err := w.readReference(reply); err != nil {
		w.violation("unexpected error", "the reference from %v: %v", target, err)
	} else {
		w.keep(gift)
	}
}

// relay has target call another object, which does the same, to the given depth.
func (w *worker) relay(ctx context.Context, target reference, depth int) {
	r := w.request(target, codeRelay, 0, false)
	next := w.offer()
	defer next.Release()
	r.WriteInt32(int32(depth))
	r.WriteUint32(uint32(callersOf(ctx).with(w.life)))
	w.writeReference(r.Parcel, next)
	reply, _ := r.send(ctx)
	reply.Release()
}

// fanOut makes calls that together pass the quota, so some must wait their turn.
func (w *worker) fanOut(ctx context.Context, target reference) {
	var calls sync.WaitGroup
	for range 4 {
		calls.Go(func() { w.echo(ctx, target, limits.BufferBytes) })
	}
	calls.Wait()
}

// sequence sends oneway calls, and at times waits for them to have run.
func (w *worker) sequence(ctx context.Context, target reference) {
	for range 1 + w.roll(8) {
		w.request(target, codeNothing, binder.FlagOneway, w.roll(10) == 0).send(ctx)
	}
	if w.roll(4) > 0 {
		return
	}
	defer w.watch("a flush")()
	last, start := w.lastOnewayTo(target), now()
	if err := binder.Flush(ctx, target.Object); err != nil {
		w.judge(ctx, target, err, start, false)
	} else if last != 0 && !last.has(ran) {
		w.violation("early flush", "%v had not run", last)
	} else {
		count(flushes)
	}
}

// flood sends large oneway calls to a worker whose oneway handler is blocked,
// each through a proxy that is new if this worker holds no other.
func (w *worker) flood(victim life) {
	state := victim.state()
	for state.gateShut.Load() && state.flooded.Load() <= 2*floodLimit {
		target, found := w.find(context.Background(), processName(victim.process))
		if !found {
			time.Sleep(time.Millisecond) // the manager is away
			continue
		}
		r := w.request(target, codeWait, binder.FlagOneway, false)
		r.WriteBytes(make([]byte, floodCall))
		if _, ok := r.send(context.Background()); ok && state.gateShut.Load() {
			state.flooded.Add(floodCall)
		}
		target.Release()
	}
}

// hoard starts as many calls with large replies as the quota allows.
func (w *worker) hoard(victim life) {
	var target reference
	if !await(func() (found bool) {
		target, found = w.find(context.Background(), processName(victim.process))
		return found
	}) {
		w.violation("lost name", "%v cannot be found", victim)
		return
	}
	defer target.Release()
	for range limits.Calls {
		target.Retain()
		w.acting.Go(func() {
			defer target.Release()
			reply, _ := w.request(target, codeWait, 0, false).send(context.Background())
			reply.Release()
		})
	}
}
