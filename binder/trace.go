package binder

import (
	"context"
	"time"

	"github.com/gobinder/gobinder/internal/wait"
)

// The calls that a traced object makes on its tracer's sink.
const (
	sinkStarted Code = FirstCall + iota
	sinkEvent
)

// A TraceEvent is one finished call to a traced object.
type TraceEvent struct {
	Start    time.Time
	Duration time.Duration
	Code     Code
	// Method is the code's name from [WithMethodNames], if it has one.
	Method string
	Oneway bool
	// UID and PID are the caller's.
	UID uint32
	PID int
	// Request and Reply are the encoded values, for [ParcelOf]. The objects and
	// files that they mention do not come along. Each is nil if it is Hidden or
	// larger than 64 KiB, and Reply also if the call failed or was oneway.
	Request, Reply         []byte
	RequestSize, ReplySize int
	// Hidden marks a call with sensitive data. It has no sizes, and its error no message.
	Hidden bool
	// Error is the text of the handler's error, if any.
	Error string
	// Dropped counts the events lost before this one, because the tracer was
	// more than 256 behind. A tracer never slows the object down.
	Dropped int
}

// A Tracer receives the calls that an object serves.
type Tracer struct {
	events chan TraceEvent
	cancel context.CancelFunc
	done   chan struct{}
	err    error // set before done is closed
}

// Trace begins to trace obj, until ctx ends or the tracer is closed. Every call
// that begins after Trace returns is reported. It needs [PermissionDump].
func Trace(ctx context.Context, obj Interface) (*Tracer, error) {
	ctx, cancel := context.WithCancel(ctx)
	t := &Tracer{events: make(chan TraceEvent), cancel: cancel, done: make(chan struct{})}
	started := make(chan struct{}, 1)
	data := NewParcel()
	data.WriteObject(NewLocal("gobinder.TraceSink", func(_ context.Context, code Code, data, _ *Parcel) error {
		switch code {
		case sinkStarted:
			wait.Wake(started)
		case sinkEvent:
			if event := readTraceEvent(data); data.Err() == nil {
				select {
				case t.events <- event:
				case <-t.done:
				}
			}
		}
		return data.Err()
	}))
	// The call lasts as long as the trace, so either side's death ends both.
	go func() {
		defer close(t.done)
		reply, err := transactOn(ctx, obj, codeTrace, data)
		reply.Release()
		if t.err = err; err == nil {
			t.err = errShuttingDown
		}
	}()
	select {
	case <-started:
		return t, nil
	case <-t.done:
		cancel()
		return nil, t.err
	}
}

// Next waits for the next event. It fails with [ErrDeadObject] when the owner
// has gone, or with the error of Trace's context.
func (t *Tracer) Next() (TraceEvent, error) {
	select {
	case event := <-t.events:
		return event, nil
	case <-t.done:
		return TraceEvent{}, t.err
	}
}

// Close ends the trace.
func (t *Tracer) Close() {
	t.cancel()
	<-t.done
}

func (e *TraceEvent) write(p *Parcel) {
	p.WriteInt64(e.Start.UnixNano())
	p.WriteInt64(int64(e.Duration))
	p.WriteUint32(uint32(e.Code))
	p.WriteString(e.Method)
	p.WriteBool(e.Oneway)
	p.WriteUint32(e.UID)
	p.WriteInt64(int64(e.PID))
	for _, values := range [][]byte{e.Request, e.Reply} {
		if values == nil {
			p.WriteNil()
		} else {
			p.WriteBytes(values)
		}
	}
	p.WriteInt64(int64(e.RequestSize))
	p.WriteInt64(int64(e.ReplySize))
	p.WriteBool(e.Hidden)
	p.WriteString(e.Error)
	p.WriteInt64(int64(e.Dropped))
}

func readTraceEvent(p *Parcel) TraceEvent {
	values := func() []byte {
		if p.ReadNil() {
			return nil
		}
		return p.ReadBytes()
	}
	return TraceEvent{
		Start: time.Unix(0, p.ReadInt64()), Duration: time.Duration(p.ReadInt64()),
		Code: Code(p.ReadUint32()), Method: p.ReadString(), Oneway: p.ReadBool(),
		UID: p.ReadUint32(), PID: int(p.ReadInt64()),
		Request: values(), Reply: values(), RequestSize: int(p.ReadInt64()), ReplySize: int(p.ReadInt64()),
		Hidden: p.ReadBool(), Error: p.ReadString(), Dropped: int(p.ReadInt64()),
	}
}
