package service

import (
	"context"
	"fmt"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/sensor"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

var errAppGone = fmt.Errorf("%w: the app has gone", scheduler.ErrCanceled)

// A request is one call that is answered through a receiver. It is the job's sensor.Progress.
type request struct {
	sensor.Job
	app *recipient
	to  wire.IFingerprintServiceReceiverProxy
	// abandoned reports, during the call, whether the app has stopped waiting for it to return.
	abandoned func() bool
}

// accept checks the caller against the rule, and then the request against check, if there is one.
// From then on the request must be finished.
func (s *Service) accept(ctx context.Context, rule access.Rule, userID int32, to wire.IFingerprintServiceReceiverProxy, check func(user int32) error) (*request, error) {
	job, app, err := s.admit(ctx, rule, userID, to, check)
	if err != nil {
		return nil, err
	}
	r := &request{Job: job, app: app, to: to, abandoned: func() bool { return ctx.Err() != nil }}
	r.Progress = r
	return r, nil
}

// admit is accept for any kind of receiver.
func (s *Service) admit(ctx context.Context, rule access.Rule, userID int32, to binder.Interface, check func(user int32) error) (sensor.Job, *recipient, error) {
	user, err := rule.User(ctx, userID)
	if err == nil && check != nil {
		err = check(user)
	}
	if err == nil && s.closing.Load() { // a callback might not get out any more
		err = raise(scheduler.ErrClosed)
	}
	if err != nil {
		return sensor.Job{}, nil, err
	}
	return sensor.Job{User: user, Caller: binder.CallerOf(ctx), Token: to.AsBinder()}, s.receivers.add(ctx, to), nil
}

// track takes what the sensor said to a request: a refusal finishes it, and an operation is
// cancelled if the app dies. It returns the request id.
func (r *request) track(op *scheduler.Operation, refusal error) int64 {
	if refusal != nil {
		r.finish(refusal, nil)
		return 0
	}
	if op.Kind != scheduler.Remove {
		context.AfterFunc(r.app.alive(), func() { op.Cancel(errAppGone) })
		if r.abandoned() { // the app's cancel may have come before there was anything to cancel
			op.Cancel(scheduler.ErrCanceled)
		}
	}
	return op.ID
}

// finish sends the final callback: the error if there is one, or else success.
func (r *request) finish(err error, success message) {
	if err != nil {
		success = func(ctx context.Context) error { return r.to.OnError(ctx, failure(err)) }
	}
	r.app.finish(success)
}

func (r *request) Listening(touches int32) {
	r.app.send(func(ctx context.Context) error { return r.to.OnListening(ctx, touches) })
}

func (r *request) Acquired(help codes.Help) {
	r.app.send(func(ctx context.Context) error { return r.to.OnAcquired(ctx, int32(help)) })
}

func (r *request) EnrollProgress(remaining int32) {
	r.app.send(func(ctx context.Context) error { return r.to.OnEnrollProgress(ctx, remaining) })
}

func (r *request) Rejected() { r.app.send(r.to.OnAuthenticationFailed) }
