package fingerprint

import (
	"context"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

type (
	receiverProxy = wire.IFingerprintServiceReceiverProxy
	startFunc     func(context.Context, wire.IFingerprintService, receiverProxy) error
	cancelMethod  func(wire.IFingerprintService, context.Context, receiverProxy, int64) error
)

// result holds what the final callback brought.
type result struct {
	enrolled  Print
	match     Match
	removed   []Print
	challenge int64
}

func (m *Manager) request(ctx context.Context, onEvent func(Event), cancel cancelMethod, start startFunc) (result, error) {
	r := &receiver{inbox: client.NewInbox(), onEvent: onEvent}
	to := wire.NewIFingerprintServiceReceiverStub(r)
	request := client.Request{Service: wire.IFingerprintServiceServiceName, User: m.user, Inbox: r.inbox}
	request.Start = onService(func(ctx context.Context, service wire.IFingerprintService) error { return start(ctx, service, to) })
	if cancel != nil {
		// The receiver serves this request alone, so it needs no request id.
		request.Cancel = onService(func(ctx context.Context, service wire.IFingerprintService) error { return cancel(service, ctx, to, 0) })
	}
	err := m.client.Run(ctx, request)
	return r.result, err
}

// A receiver changes its fields only through the inbox, that is, on the requester's goroutine.
type receiver struct {
	inbox              *client.Inbox
	onEvent            func(Event)
	touches, remaining int
	result             result
}

func (r *receiver) emit(kind EventKind, help codes.Help) {
	if r.onEvent != nil {
		r.onEvent(Event{Kind: kind, Help: help, Remaining: r.remaining, Touches: r.touches})
	}
}

func (r *receiver) succeed(got result) error {
	return r.inbox.Final(func() error {
		r.result = got
		return nil
	})
}

func (r *receiver) OnListening(_ context.Context, touches int32) error {
	return r.inbox.Event(func() {
		r.touches, r.remaining = int(touches), int(touches)
		r.emit(Listening, 0)
	})
}

func (r *receiver) OnAcquired(_ context.Context, help int32) error {
	return r.inbox.Event(func() { r.emit(Acquired, codes.Help(help)) })
}

func (r *receiver) OnEnrollProgress(_ context.Context, remaining int32) error {
	return r.inbox.Event(func() {
		r.touches, r.remaining = max(r.touches, int(remaining)+1), int(remaining)
		r.emit(Progress, 0)
	})
}

func (r *receiver) OnAuthenticationFailed(context.Context) error {
	return r.inbox.Event(func() { r.emit(Rejected, 0) })
}

func (r *receiver) OnEnrolled(_ context.Context, p wire.Fingerprint) error {
	return r.succeed(result{enrolled: Print(p)})
}

func (r *receiver) OnAuthenticationSucceeded(_ context.Context, p *wire.Fingerprint, token []byte) error {
	return r.succeed(result{match: Match{Print: (*Print)(p), Token: token}})
}

func (r *receiver) OnFingerprintDetected(context.Context) error { return r.succeed(result{}) }

func (r *receiver) OnRemoved(_ context.Context, list []wire.Fingerprint) error {
	return r.succeed(result{removed: printsOf(list)})
}

func (r *receiver) OnChallengeGenerated(ctx context.Context, challenge int64, problem string) error {
	if challenge == 0 {
		return r.OnError(ctx, wire.FailureOf(&codes.Error{Code: codes.HardwareUnavailable, Detail: problem}))
	}
	return r.succeed(result{challenge: challenge})
}

func (r *receiver) OnError(_ context.Context, failure wire.Failure) error {
	return r.inbox.Final(failure.Err)
}
