package fingerprint

import (
	"context"

	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// Anyone is the current user of a machine on which nobody has been named.
const Anyone = -1

// Status is the state of the stack, from the service down to the sensor.
type Status struct {
	// Ready says that the HAL has just answered and the service has compared records with it.
	// Otherwise Problem says why not.
	Ready   bool
	Problem string
	// A pid is 0 if it is unknown.
	ServicePID, DaemonPID, HALPID int
	HALName, SensorName           string
	// EnrollTouches is how many good touches an enrolment takes.
	EnrollTouches int
	// MaxPrints is how many prints each user may have.
	MaxPrints int
	// HALDeaths counts how often the service has lost fingerprintd or the HAL.
	HALDeaths int
	// Busy says that the sensor is listening for someone.
	Busy bool
	// CurrentUser is the uid last given to SwitchUser, or Anyone.
	CurrentUser int
	// DamagedFiles has a line for each user whose records and templates do not belong together, and
	// for each file that the HAL cannot read, of the user it last worked for.
	DamagedFiles []string
	// TrustedEnroll says that the administrator has allowed EnrollTrusted.
	TrustedEnroll bool
}

// Status probes the stack. It fails only if fpservice itself cannot answer.
func (m *Manager) Status(ctx context.Context) (Status, error) {
	var s wire.StackStatus
	err := m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) (err error) {
		s, err = service.GetStatus(ctx)
		return err
	})
	return Status{
		Ready: s.Ready, Problem: s.Problem,
		ServicePID: int(s.ServicePID), DaemonPID: int(s.DaemonPID), HALPID: int(s.HalPID),
		HALName: s.HalName, SensorName: s.SensorName, EnrollTouches: int(s.EnrollTouches), MaxPrints: int(s.MaxPrints),
		HALDeaths: int(s.HalDeaths), Busy: s.Busy, CurrentUser: int(s.CurrentUser), DamagedFiles: s.DamagedFiles,
		TrustedEnroll: s.TrustedEnroll,
	}, err
}

// SwitchUser says who is at the machine, and cancels what other users are doing with the sensor.
// From then on only that user's apps may use it, until [Anyone] is named.
func (m *Manager) SwitchUser(ctx context.Context, uid int) error {
	user := client.User{ID: Anyone}
	if uid != Anyone {
		user = client.UserOf(uid)
	}
	return m.client.Call(ctx, wire.IFingerprintServiceServiceName, user, onService(func(ctx context.Context, service wire.IFingerprintService) error {
		return service.SwitchUser(ctx, user.ID)
	}))
}
