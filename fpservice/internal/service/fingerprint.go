package service

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// fingerprintService is IFingerprintService. The methods in this file answer directly.
type fingerprintService struct{ *Service }

func (s fingerprintService) GetStatus(ctx context.Context) (wire.StackStatus, error) {
	if err := access.Inspect.Check(ctx); err != nil {
		return wire.StackStatus{}, err
	}
	// One timeout, and a little for the probe to report it, covers the whole answer.
	ctx, cancel := context.WithTimeout(ctx, time.Duration(s.Settings.Timeouts.Call)*5/4)
	defer cancel()
	conn, notReady := s.readyConn(ctx)
	daemon, err := s.daemon.Status(ctx)
	if notReady == nil && err == nil && !conn.Reaches(daemon.HAL) {
		notReady = errors.New("the HAL has just been lost")
	}
	problem := detail(cmp.Or(notReady, err))
	return wire.StackStatus{
		Ready: problem == "", Problem: problem,
		ServicePID: int32(os.Getpid()), DaemonPID: int32(daemon.PID), HalPID: daemon.HAL.PID,
		HalName: daemon.HAL.Name, SensorName: daemon.HAL.SensorName,
		DamagedFiles:  append(s.sensor.Mismatches(), daemon.HAL.DamagedFiles...),
		EnrollTouches: daemon.HAL.EnrollTouches, MaxPrints: int32(s.sensor.MaxPrints),
		HalDeaths: s.sensor.Connector.Deaths(), Busy: s.watchers.busy(), CurrentUser: s.seat.Current(),
		TrustedEnroll: daemon.HAL.TrustedEnroll,
	}, nil
}

func (s *Service) readyConn(ctx context.Context) (*hal.Conn, error) {
	conn, err := s.sensor.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if s.sensor.Queue.Running(scheduler.Cleanup) {
		return nil, errors.New("the service is comparing its records with the HAL's")
	}
	return conn, conn.Probe(ctx)
}

// probe returns nil if the HAL answers now.
func (s *Service) probe(ctx context.Context) error {
	conn, err := s.sensor.Connector.Connect(ctx)
	if err != nil {
		return err
	}
	return conn.Probe(ctx)
}

func (s fingerprintService) IsHardwareDetected(ctx context.Context) (bool, error) {
	if err := access.Use.Check(ctx); err != nil {
		return false, err
	}
	return s.probe(ctx) == nil, nil
}

func (s fingerprintService) HasEnrolledFingerprints(ctx context.Context, userID int32) (bool, error) {
	list, err := s.GetEnrolledFingerprints(ctx, userID)
	return len(list) > 0, err
}

func (s fingerprintService) GetEnrolledFingerprints(ctx context.Context, userID int32) ([]wire.Fingerprint, error) {
	user, err := access.Manage.User(ctx, userID)
	if err != nil {
		if user, err = access.Use.User(ctx, userID); err == nil {
			err = denied(s.seat.Admit(ctx, user))
		}
	}
	if err != nil {
		return nil, err
	}
	list, err := s.sensor.List(user)
	return wirePrints(list), raise(err)
}

func (s fingerprintService) GetAuthenticatorID(ctx context.Context, userID int32) (int64, error) {
	user, err := access.System.User(ctx, userID)
	if err != nil {
		return 0, err
	}
	id, err := s.sensor.AuthenticatorID(user)
	return id, raise(err)
}

func (s fingerprintService) Rename(ctx context.Context, userID, fingerID int32, name string) error {
	user, err := access.Manage.User(ctx, userID)
	if err != nil {
		return err
	}
	if err := prints.CheckName(name); err != nil {
		return illegal("%v", err)
	}
	return raise(s.sensor.Rename(user, fingerID, name))
}

func (s fingerprintService) GetLockout(ctx context.Context, userID int32) (wire.LockoutState, error) {
	user, err := access.System.User(ctx, userID)
	if err != nil {
		return wire.LockoutState{}, err
	}
	status := s.lockouts.Status(user)
	return wire.LockoutState{
		Mode: int32(status.Mode), Failures: int32(status.Failures),
		RemainingMillis: wire.Millis(status.Remaining), Problem: detail(status.Problem),
	}, nil
}

func (s fingerprintService) ResetLockout(ctx context.Context, userID int32, pin []byte) (wire.CredentialResult, error) {
	defer clear(pin)
	user, err := access.ResetLockout.User(ctx, userID)
	if err == nil {
		_, err = s.daemon.VerifyPIN(ctx, user, 0, pin)
	}
	if err == nil {
		err = s.lockouts.Reset(user)
	}
	return credentialResult(nil, err)
}

func (s fingerprintService) ClearLockout(ctx context.Context, userID int32) error {
	user, err := access.System.User(ctx, userID)
	if err != nil {
		return err
	}
	hasPIN, err := s.daemon.HasPIN(ctx, user)
	if err != nil {
		return raise(err)
	}
	if hasPIN {
		return raise(&codes.Error{Code: codes.UnableToProcess, Detail: "the user has a PIN, so only that ends their lockout"})
	}
	return raise(s.lockouts.Reset(user))
}

func (s fingerprintService) SwitchUser(ctx context.Context, user int32) error {
	if err := access.System.Check(ctx); err != nil {
		return err
	}
	if user < access.Anyone {
		return illegal("%d is not a user: give a uid, or -1 for anyone", user)
	}
	if err := s.seat.Switch(user); err != nil || user == access.Anyone {
		return raise(err)
	}
	s.prompts.switchTo(user)
	s.sensor.SwitchTo(user)
	return nil
}

func wirePrint(p prints.Print) wire.Fingerprint {
	return wire.Fingerprint{ID: p.ID, Name: p.Name, Problem: detail(p.Problem)}
}

func wirePrints(list prints.List) []wire.Fingerprint {
	out := make([]wire.Fingerprint, len(list))
	for i, p := range list {
		out[i] = wirePrint(p)
	}
	return out
}
