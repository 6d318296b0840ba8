package binderctl

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
)

// A transaction is a traced call. A hidden one has no sizes either: they would
// give away the length of a PIN.
type transaction struct {
	Time         time.Time       `json:"time"`
	Duration     float64         `json:"duration_us"`
	PID          int             `json:"pid"`
	UID          uint32          `json:"uid"`
	Code         binder.Code     `json:"code"`
	Method       string          `json:"method,omitzero"`
	Oneway       bool            `json:"oneway,omitzero"`
	Hidden       bool            `json:"hidden,omitzero"`
	Request      json.RawMessage `json:"request,omitzero"`
	Reply        json.RawMessage `json:"reply,omitzero"`
	RequestBytes int             `json:"request_bytes,omitzero"`
	ReplyBytes   int             `json:"reply_bytes,omitzero"`
	Error        string          `json:"error,omitzero"`
	Dropped      int             `json:"dropped,omitzero"`
}

func traceCommand(s *settings) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trace NAME",
		Short: "Print a service's transactions as they finish",
		Long: `Print a service's transactions as they finish. It needs the permission DUMP.

The arguments and results of a @SensitiveData interface never leave the service.`,
		Args: cobra.ExactArgs(1), ValidArgsFunction: s.complete(serviceNames),
	}
	methods := cmd.Flags().StringSlice("method", nil, "only calls of these `methods`")
	count := cmd.Flags().UintP("count", "c", 0, "stop after this many calls; 0 goes on until interrupted")
	_ = cmd.RegisterFlagCompletionFunc("method", s.completeEach(methodNames)) // the flag exists
	return s.client(cmd, func(s *session, args []string) error {
		svc, err := s.inspect(args[0])
		if err != nil {
			return err
		}
		var codes []binder.Code
		for _, name := range *methods {
			m, err := svc.method(name)
			if err != nil {
				return err
			}
			codes = append(codes, binder.Code(m.Code))
		}
		switch err := s.trace(svc, codes, *count); {
		case err == nil || s.ctx.Err() != nil:
			return nil
		case errors.Is(err, binder.ErrDeadObject):
			return fmt.Errorf("%s has gone", svc.name)
		default:
			return fmt.Errorf("%s: %w", svc.name, err)
		}
	})
}

func (s *session) trace(svc *service, codes []binder.Code, count uint) error {
	tracing, stop := context.WithCancel(s.ctx)
	defer stop()
	var tracer *binder.Tracer
	err := s.ask(func(attaching context.Context) (err error) {
		defer context.AfterFunc(attaching, stop)()
		tracer, err = binder.Trace(tracing, svc.object)
		return cmp.Or(attaching.Err(), err)
	})
	if err != nil {
		return err
	}
	defer tracer.Close()
	s.messages.line("tracing %s (%s)", svc.name, svc.descriptor)

	dropped := 0
	for printed := uint(0); count == 0 || printed < count; {
		event, err := tracer.Next()
		if err != nil {
			return err
		}
		if dropped += event.Dropped; codes == nil || slices.Contains(codes, event.Code) {
			t := svc.decode(event)
			t.Dropped, dropped = dropped, 0
			s.printTransaction(t, event.Duration)
			printed++
		}
	}
	return nil
}

func (svc *service) decode(e binder.TraceEvent) transaction {
	t := transaction{
		Time: e.Start, Duration: microseconds(e.Duration), PID: e.PID, UID: e.UID,
		Code: e.Code, Method: e.Method, Oneway: e.Oneway, Hidden: e.Hidden, Error: e.Error,
	}
	if e.Hidden {
		return t
	}
	t.RequestBytes, t.ReplyBytes = e.RequestSize, e.ReplySize
	var codec jsoncodec.Codec
	if m := svc.methodByCode(e.Code); m != nil {
		t.Request = decoded(e.Request, func(p *binder.Parcel) (json.RawMessage, error) {
			return codec.DecodeRequest(svc.schema.Interface, m, p)
		})
		if !e.Oneway && e.Error == "" && len(e.Reply) == e.ReplySize {
			t.Reply = decoded(append([]byte{}, e.Reply...), func(p *binder.Parcel) (json.RawMessage, error) { return codec.DecodeReply(m, p) })
		}
	}
	// What the schema does not explain is shown as plain values.
	plain := func(p *binder.Parcel) (json.RawMessage, error) { return readRaw(codec, p) }
	if t.Request == nil {
		t.Request = decoded(e.Request, plain)
	}
	if t.Reply == nil {
		t.Reply = decoded(e.Reply, plain)
	}
	return t
}

// decoded returns nil for values that are missing or make no sense.
func decoded(values []byte, decode func(*binder.Parcel) (json.RawMessage, error)) json.RawMessage {
	if values == nil {
		return nil
	}
	p := binder.ParcelOf(values)
	defer p.Release()
	text, err := decode(p)
	if err != nil {
		return nil
	}
	return text
}

func (s *session) printTransaction(t transaction, took time.Duration) {
	if s.json {
		s.out.json(t)
		return
	}
	if t.Dropped > 0 {
		s.out.line("(%d calls were missed here)", t.Dropped)
	}
	show := func(value json.RawMessage, size int) string {
		if t.Hidden {
			return "<hidden>"
		}
		return cmp.Or(string(value), fmt.Sprintf("<%d bytes>", size))
	}
	outcome := "-> " + show(t.Reply, t.ReplyBytes)
	if t.Error != "" {
		outcome = "failed: " + t.Error
	} else if t.Oneway {
		outcome = "oneway"
	}
	s.out.line("%s  pid %d  uid %d  %s %s %s  %s", t.Time.Format(clockFormat), t.PID, t.UID,
		cmp.Or(t.Method, fmt.Sprint("code ", t.Code)), show(t.Request, t.RequestBytes), outcome, brief(took))
}
