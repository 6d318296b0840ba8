package chaos

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/gobinder/gobinder/binder"
)

// What workers ask of each other's objects.
const (
	codeEcho    binder.Code = binder.FirstCall + iota // bytes; returns the label and the bytes
	codeTake                                          // a reference
	codeGive                                          // returns a reference
	codeRelay                                         // a depth and a reference to call back
	codeWait                                          // waits while the gate is shut; returns many bytes
	codeNothing                                       // only leaves its mark in the ledger
)

// callers is the set of workers that have a call pending in a chain of relays.
type callers uint32

type callersKey struct{}

func callersOf(ctx context.Context) callers {
	c, _ := ctx.Value(callersKey{}).(callers)
	return c
}

func (c callers) with(l life) callers { return c | 1<<l.process }
func (c callers) has(l life) bool     { return c == c.with(l) }

// An object is the server's side of one Binder object.
type object struct {
	*worker
	label    label
	freed    atomic.Bool
	inOneway sync.Mutex
}

// mint makes an object and keeps no reference to it. One that is registered may
// be exported again to a new manager; any other is freed for good.
func (w *worker) mint(registered bool) reference {
	o := &object{worker: w, label: label{w.life, int(w.serials.Add(1))}}
	local := binder.NewLocal(o.label.String(), o.handle, binder.OnReleased(func() {
		o.freed.Store(!registered)
		count(objectsFreed)
	}))
	r := reference{local, o.label, &route{sender: w.life}}
	r.answered.Store(true)
	return r
}

func (o *object) handle(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
	if code >= orderAct {
		return o.obey(code, data, reply)
	}
	id, previous, oneway := callID(data.ReadInt64()), callID(data.ReadInt64()), data.ReadBool()
	id.note(ran)
	if o.freed.Load() {
		o.violation("freed while held", "%v was called after its owner was told that nobody holds it", o.label)
	}
	if oneway {
		if !o.inOneway.TryLock() {
			violation("oneway order", "%v ran beside another oneway call to %v", id, o.label)
			o.inOneway.Lock()
		}
		defer o.inOneway.Unlock()
		if previous != 0 && !previous.has(ran) {
			violation("oneway order", "%v ran before call %d, which had been accepted earlier", id, int64(previous))
		}
		if o.life.ended() {
			count(onewaysToTheDrained)
		}
		runtime.Gosched() // so that a backlog forms
	}
	switch {
	case data.ReadNil():
	case o.roll(2) == 0: // an unread file is the runtime's to close
		data.Skip()
	default:
		data.ReadFile().Close()
		count(filesPassed)
	}
	o.serve(ctx, code, oneway, data, reply)
	if err := data.Err(); err != nil {
		o.violation("unexpected error", "%v cannot be read: %v", id, err)
	}
	return nil
}

func (o *object) serve(ctx context.Context, code binder.Code, oneway bool, data, reply *binder.Parcel) {
	switch code {
	case codeEcho:
		reply.WriteString(o.label.String())
		reply.WriteBytes(data.ReadBytes())
	case codeTake:
		if r, err := o.readReference(data); err == nil {
			o.keep(r)
		}
	case codeGive:
		r := o.offer()
		defer r.Release()
		o.writeReference(reply, r)
	case codeRelay:
		depth := int(data.ReadInt32())
		ctx = context.WithValue(ctx, callersKey{}, callers(data.ReadUint32()))
		r, err := o.readReference(data)
		if err != nil {
			return
		}
		defer r.Release()
		switch {
		case r.label.owner == o.life: // it came home, and a local call would not show that it is held
		case depth > 0:
			count(nestedCalls)
			o.relay(ctx, r, depth-1)
		case o.roll(16) == 0:
			o.fanOut(ctx, r)
		}
	case codeWait:
		state := o.life.state()
		state.waiters.Add(1)
		await(func() bool { return !state.gateShut.Load() })
		if !oneway {
			reply.WriteBytes(hoardedReply)
		}
	}
}

var hoardedReply = make([]byte, hoardReply)
