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
	codeEcho     binder.Code = binder.FirstCall + iota // bytes, and maybe a file; returns the label and the bytes
	codeTake                                           // a reference
	codeGive                                           // returns a reference
	codeRelay                                          // a depth and a reference to call back
	codeSequence                                       // oneway: the sender and a number
)

// An object is the server's side of one Binder object.
type object struct {
	*worker
	label label
	freed atomic.Bool

	inOneway sync.Mutex
	last     map[string]int64 // by sender
}

// mint makes an object and keeps no reference to it. One that is registered may
// be exported again to a new manager; any other is freed for good.
func (w *worker) mint(registered bool) reference {
	o := &object{worker: w, label: label{w.life, int(w.serials.Add(1))}, last: map[string]int64{}}
	return reference{binder.NewLocal(o.label.String(), o.handle, binder.OnReleased(func() {
		o.freed.Store(!registered)
		w.tally[objectsFreed].Add(1)
	})), o.label}
}

func (o *object) handle(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
	if o.freed.Load() {
		violation("freed while held", "%v was called after its owner was told that nobody holds it", o.label)
	}
	switch code {
	case codeEcho:
		reply.WriteString(o.label.String())
		reply.WriteBytes(data.ReadBytes())
		if data.Remaining() > 0 && o.roll(2) == 0 { // an unread file is the runtime's to close
			data.ReadFile().Close()
			o.tally[filesPassed].Add(1)
		}
	case codeTake:
		r, err := readReference(data)
		if err != nil {
			violation("unexpected error", "%v", err)
			return err
		}
		o.keep(r)
	case codeGive:
		r := o.offer()
		defer r.Release()
		r.writeTo(reply)
	case codeRelay:
		depth := data.ReadInt32()
		r, err := readReference(data)
		if err != nil {
			return err
		}
		defer r.Release()
		if depth > 0 {
			o.tally[nestedCalls].Add(1)
			o.relay(ctx, r, depth-1)
		}
	case codeSequence:
		o.follow(data.ReadString(), data.ReadInt64())
	default:
		return o.obey(code, reply)
	}
	return data.Err()
}

func (o *object) follow(sender string, number int64) {
	if !o.inOneway.TryLock() {
		violation("oneway order", "two oneway calls to %v ran at once", o.label)
		return
	}
	defer o.inOneway.Unlock()
	runtime.Gosched() // so that a backlog forms
	if number != o.last[sender]+1 {
		violation("oneway order", "%v got number %d from %s after number %d", o.label, number, sender, o.last[sender])
	}
	o.last[sender] = number
	o.tally[onewaysInOrder].Add(1)
}
