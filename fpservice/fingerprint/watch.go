package fingerprint

import (
	"context"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// A SensorState says what the sensor is doing.
type SensorState int

// The states of the sensor.
const (
	Idle           = SensorState(wire.SensorStateIdle)
	Enrolling      = SensorState(wire.SensorStateEnrolling)
	Authenticating = SensorState(wire.SensorStateAuthenticating)
	Detecting      = SensorState(wire.SensorStateDetecting)
)

// A SensorListener follows the sensor whoever uses it, in order to light it up or draw an overlay.
// Its functions are called one at a time, in order, and any may be nil.
type SensorListener struct {
	// OnState is called at the start, and at each change. While Idle, the uid is Anyone.
	OnState func(state SensorState, uid int)
	// OnAcquired is called for each touch.
	OnAcquired func(codes.Help)
	// OnEnrollProgress is called for each touch that is added to an enrolment.
	OnEnrollProgress func(remaining int)
}

// WatchSensor adds a listener, under ctx. It lasts through restarts of the service, until stop is
// called or the manager is closed. Events that were on their way may still arrive after that.
func (m *Manager) WatchSensor(ctx context.Context, l SensorListener) (stop func(), err error) {
	listener := wire.NewISensorListenerStub(sensorListener{l})
	return m.client.Listen(ctx, client.Listener{
		Service: wire.IFingerprintServiceServiceName,
		Add: onService(func(ctx context.Context, service wire.IFingerprintService) error {
			return service.AddSensorListener(ctx, listener)
		}),
		Remove: onService(func(ctx context.Context, service wire.IFingerprintService) error {
			return service.RemoveSensorListener(ctx, listener)
		}),
	})
}

type sensorListener struct{ to SensorListener }

func (l sensorListener) OnStateChanged(_ context.Context, state wire.SensorState, user int32) error {
	if l.to.OnState != nil {
		l.to.OnState(SensorState(state), int(user))
	}
	return nil
}

func (l sensorListener) OnAcquired(_ context.Context, help int32) error {
	if l.to.OnAcquired != nil {
		l.to.OnAcquired(codes.Help(help))
	}
	return nil
}

func (l sensorListener) OnEnrollProgress(_ context.Context, remaining int32) error {
	if l.to.OnEnrollProgress != nil {
		l.to.OnEnrollProgress(int(remaining))
	}
	return nil
}
