package binder

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"
)

const (
	tapBacklog     = 256
	maxTracedBytes = 64 << 10
)

// A tap is the traced object's end of a trace.
type tap struct {
	events  chan TraceEvent
	dropped atomic.Int64
}

// serveTrace forwards events to the caller's sink for as long as the call lasts.
func (l *Local) serveTrace(ctx context.Context, data *Parcel) error {
	sink := data.ReadObject()
	if sink != nil {
		defer sink.Release()
	}
	if err := data.EndArguments(); err != nil {
		return err
	}
	if c := callingConn(ctx); c != nil { // a shutdown must not wait for a tracer
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(c.process.serving, cancel)()
	}
	t := &tap{events: make(chan TraceEvent, tapBacklog)}
	l.changeTaps(func(taps []*tap) []*tap { return append(taps, t) })
	defer l.changeTaps(func(taps []*tap) []*tap {
		return slices.DeleteFunc(taps, func(other *tap) bool { return other == t })
	})

	_, err := sink.Transact(ctx, sinkStarted, nil, FlagOneway)
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case event := <-t.events:
			p := NewParcel()
			event.write(p)
			if _, err = sink.Transact(ctx, sinkEvent, p, FlagOneway); errors.Is(err, ErrTooLarge) {
				t.dropped.Add(int64(event.Dropped) + 1)
				err = nil
			}
		}
	}
	return err
}

// changeTaps keeps the pointer nil while nobody traces, which is all that a
// call then looks at.
func (l *Local) changeTaps(change func([]*tap) []*tap) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var taps []*tap
	if old := l.taps.Load(); old != nil {
		taps = slices.Clone(*old)
	}
	if taps = change(taps); len(taps) == 0 {
		l.taps.Store(nil)
	} else {
		l.taps.Store(&taps)
	}
}

func (l *Local) trace(ctx context.Context, taps []*tap, req *request, reply *Parcel, took time.Duration, err error) {
	caller := CallerOf(ctx)
	event := TraceEvent{
		Start: time.Now().Add(-took), Duration: took, Code: req.code, Method: l.methodNames[req.code],
		Oneway: req.flags&FlagOneway != 0, UID: caller.UID, PID: caller.PID,
		Hidden: req.data.wipe,
	}
	visible := func(p *Parcel) (values []byte, size int) {
		switch {
		case event.Hidden: // even a size tells the length of a PIN
			return nil, 0
		case len(p.data) > maxTracedBytes:
			return nil, len(p.data)
		}
		return append([]byte{}, p.data...), len(p.data)
	}
	event.Request, event.RequestSize = visible(req.data)
	if err != nil {
		f := failureOf(err)
		if event.Hidden {
			f.Message = ""
		}
		event.Error = f.err().Error()
	} else if !event.Oneway {
		event.Reply, event.ReplySize = visible(reply)
	}
	for _, t := range taps {
		event.Dropped = int(t.dropped.Swap(0))
		select {
		case t.events <- event:
		default:
			t.dropped.Add(int64(event.Dropped) + 1)
		}
	}
}
