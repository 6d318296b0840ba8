package service

import (
	"context"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// maxListeners is how many listeners of one kind a uid may have.
const maxListeners = 64

func newListeners[T binder.Interface]() *binder.Listeners[T] {
	return &binder.Listeners[T]{Backlog: backlog, PerUser: maxListeners}
}

// closeListeners gives the events that are waiting until ctx ends to go.
func closeListeners[T binder.Interface](ctx context.Context, list *binder.Listeners[T]) {
	_ = list.Drain(ctx) // a listener that is stuck learns of the service's death instead
	list.Close()
}

// enlist adds a listener to a list, if the caller passes the rule.
func enlist[T binder.Interface](ctx context.Context, rule access.Rule, list *binder.Listeners[T], listener T) (*binder.Outbox[T], error) {
	if err := rule.Check(ctx); err != nil {
		return nil, err
	}
	return list.Add(ctx, listener)
}

// Removing a listener takes no permission, because only its owner can name it.

func (s fingerprintService) AddSensorListener(ctx context.Context, listener wire.ISensorListenerProxy) error {
	return s.watchers.add(ctx, listener)
}

func (s fingerprintService) RemoveSensorListener(_ context.Context, listener wire.ISensorListenerProxy) error {
	s.watchers.list.Remove(listener)
	return nil
}

func (s fingerprintService) AddLockoutResetCallback(ctx context.Context, callback wire.ILockoutResetCallbackProxy) error {
	_, err := enlist(ctx, access.System, s.lockoutCallbacks, callback)
	return err
}

func (s fingerprintService) RemoveLockoutResetCallback(_ context.Context, callback wire.ILockoutResetCallbackProxy) error {
	s.lockoutCallbacks.Remove(callback)
	return nil
}

func (s authService) AddTokenListener(ctx context.Context, listener wire.IAuthTokenListenerProxy) error {
	_, err := enlist(ctx, access.System, s.keystores, listener)
	return err
}

func (s authService) RemoveTokenListener(_ context.Context, listener wire.IAuthTokenListenerProxy) error {
	s.keystores.Remove(listener)
	return nil
}

func (s authService) RegisterDialog(ctx context.Context, dialog wire.IBiometricDialogProxy) error {
	_, err := enlist(ctx, access.System, s.dialogs, dialog)
	return err
}

func (s authService) UnregisterDialog(_ context.Context, dialog wire.IBiometricDialogProxy) error {
	s.dialogs.Remove(dialog)
	return nil
}

func (s *Service) announceUnlock(user int32) {
	s.lockoutCallbacks.Broadcast(func(ctx context.Context, to wire.ILockoutResetCallbackProxy) error {
		return to.OnLockoutReset(ctx, user)
	})
}

// watchers are the sensor's listeners. Together they are its sensor.Watcher.
type watchers struct {
	list *binder.Listeners[wire.ISensorListenerProxy]

	mu    sync.Mutex // keeps the states that a listener hears in order
	state wire.SensorState
	user  int32
}

func (w *watchers) add(ctx context.Context, listener wire.ISensorListenerProxy) error {
	outbox, err := enlist(ctx, access.Manage, w.list, listener)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	state, user := w.state, w.user
	outbox.Send(func(ctx context.Context, to wire.ISensorListenerProxy) error {
		return to.OnStateChanged(ctx, state, user)
	})
	return nil
}

func (w *watchers) busy() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.state != wire.SensorStateIdle
}

func (w *watchers) change(state wire.SensorState, user int32) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.state, w.user = state, user
	w.list.Broadcast(func(ctx context.Context, to wire.ISensorListenerProxy) error {
		return to.OnStateChanged(ctx, state, user)
	})
}

func (w *watchers) Listening(kind scheduler.Kind, user int32) {
	switch kind {
	case scheduler.Enroll:
		w.change(wire.SensorStateEnrolling, user)
	case scheduler.Detect:
		w.change(wire.SensorStateDetecting, user)
	default:
		w.change(wire.SensorStateAuthenticating, user)
	}
}

func (w *watchers) Idle() { w.change(wire.SensorStateIdle, access.Anyone) }

func (w *watchers) Acquired(help codes.Help) {
	w.list.Broadcast(func(ctx context.Context, to wire.ISensorListenerProxy) error { return to.OnAcquired(ctx, int32(help)) })
}

func (w *watchers) EnrollProgress(remaining int32) {
	w.list.Broadcast(func(ctx context.Context, to wire.ISensorListenerProxy) error {
		return to.OnEnrollProgress(ctx, remaining)
	})
}
