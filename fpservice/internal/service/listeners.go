package service

import (
	"context"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/peer"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// enlist adds a listener to a set, if the caller passes the rule.
func enlist[T binder.Interface](ctx context.Context, rule access.Rule, set *peer.Set[T], listener T) (*peer.Member[T], error) {
	if err := rule.Check(ctx); err != nil {
		listener.AsBinder().Release()
		return nil, err
	}
	return set.Add(ctx, listener)
}

// Removing a listener takes no permission, because only its owner can name it.

func (s fingerprintService) AddSensorListener(ctx context.Context, listener wire.ISensorListenerProxy) error {
	return s.watchers.add(ctx, listener)
}

func (s fingerprintService) RemoveSensorListener(_ context.Context, listener wire.ISensorListenerProxy) error {
	s.watchers.set.Remove(listener)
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
	s.lockoutCallbacks.Send(func(ctx context.Context, to wire.ILockoutResetCallbackProxy) error {
		return to.OnLockoutReset(ctx, user)
	})
}

// watchers are the sensor's listeners. Together they are its sensor.Watcher.
type watchers struct {
	set *peer.Set[wire.ISensorListenerProxy]

	mu    sync.Mutex // keeps the states that a listener hears in order
	state wire.SensorState
	user  int32
}

func newWatchers(g *peer.Group) *watchers {
	return &watchers{set: peer.NewSet[wire.ISensorListenerProxy](g), state: wire.SensorStateIdle, user: access.Anyone}
}

func (w *watchers) add(ctx context.Context, listener wire.ISensorListenerProxy) error {
	member, err := enlist(ctx, access.Manage, w.set, listener)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	state, user := w.state, w.user
	member.Send(func(ctx context.Context) error { return listener.OnStateChanged(ctx, state, user) })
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
	w.set.Send(func(ctx context.Context, to wire.ISensorListenerProxy) error {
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
	w.set.Send(func(ctx context.Context, to wire.ISensorListenerProxy) error { return to.OnAcquired(ctx, int32(help)) })
}

func (w *watchers) EnrollProgress(remaining int32) {
	w.set.Send(func(ctx context.Context, to wire.ISensorListenerProxy) error {
		return to.OnEnrollProgress(ctx, remaining)
	})
}
