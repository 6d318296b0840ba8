package service

import (
	"context"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

var (
	errNoPromptInfo = &codes.Error{Code: codes.Canceled, Detail: "the prompt is null"}
	errNoDialog     = &codes.Error{Code: codes.HardwareUnavailable, Detail: "nothing is there to draw the prompt; `fpctl prompt --serve` does that in a terminal"}
)

// authService is IAuthService.
type authService struct{ *Service }

func (s authService) CanAuthenticate(ctx context.Context, userID, authenticators int32) (wire.ErrorCode, error) {
	user, err := access.Prompt.User(ctx, userID)
	wanted := prompt.Authenticators(authenticators)
	if err == nil {
		err = denied(wanted.Check())
	}
	if err != nil {
		return wire.ErrorCodeNone, err
	}
	if err := s.facts(ctx, user).CanAuthenticate(wanted.OrDefault(0)); err != nil {
		return failure(err).Code, nil
	}
	return wire.ErrorCodeNone, nil
}

func (s authService) Authenticate(ctx context.Context, userID int32, info *wire.PromptInfo, to wire.IBiometricPromptReceiverProxy) error {
	job, app, err := s.admit(ctx, access.Prompt, userID, to, func(int32) error { return checkPrompt(info) })
	if err != nil {
		return err
	}
	job.CheckAccess = s.seat.Attention(ctx, job.User)
	p := &livePrompt{service: s.Service, job: job, app: app, to: to}
	if err := s.show(ctx, p, info); err != nil {
		p.Finish(prompt.Outcome{Err: err})
	}
	return nil
}

// checkPrompt lets null pass, because that is answered through the receiver.
func checkPrompt(info *wire.PromptInfo) error {
	if info == nil {
		return nil
	}
	if err := prompt.Authenticators(info.Authenticators).Check(); err != nil {
		return denied(err)
	}
	if err := prompt.Check(*info); err != nil {
		return illegal("%v", err)
	}
	return nil
}

// show starts the prompt, or says why there will be no dialog.
func (s authService) show(ctx context.Context, p *livePrompt, info *wire.PromptInfo) error {
	if info == nil {
		return errNoPromptInfo
	}
	if p.job.CheckAccess != nil {
		if err := p.job.CheckAccess(); err != nil {
			return err
		}
	}
	plan, err := s.facts(ctx, p.job.User).Plan(prompt.Authenticators(info.Authenticators).OrDefault(info.OperationID))
	if err != nil {
		return err
	}
	if p.dialog = s.newestDialog(); p.dialog == nil {
		return errNoDialog
	}
	p.info = *info
	if err = s.prompts.replace(p, plan); err == nil && ctx.Err() != nil {
		p.session.Cancel() // the app's cancel may have come before there was anything to cancel
	}
	return err
}

func (s authService) CancelAuthentication(ctx context.Context, to wire.IBiometricPromptReceiverProxy) error {
	if err := access.Prompt.Check(ctx); err != nil {
		return err
	}
	if p := s.prompts.live.Load(); p != nil && p.to == to {
		p.session.Cancel()
	}
	return nil
}

func (s authService) HasEnrolledBiometrics(ctx context.Context, userID int32) (bool, error) {
	user, err := access.System.User(ctx, userID)
	if err != nil || s.sensor == nil {
		return false, err
	}
	list, err := s.sensor.Prints.List(user)
	return len(list) > 0, raise(err)
}

func (s authService) GetAuthenticatorIDs(ctx context.Context, userID int32) ([]int64, error) {
	user, err := access.OwnUser.User(ctx, userID)
	if err != nil || s.sensor == nil || !s.isStrong() {
		return nil, err
	}
	id, err := s.sensor.AuthenticatorID(user)
	if id == 0 {
		return nil, raise(err)
	}
	return []int64{id}, nil
}

func (s authService) facts(ctx context.Context, user int32) prompt.Facts {
	f := prompt.Facts{
		OffForApps: !s.Settings.Apps.Enabled && !access.System.Holds(ctx),
		Reachable:  func() error { return s.probe(ctx) },
		Unlocked:   func() error { return s.lockouts.Status(user).Err() },
		Enrolled: func() error {
			_, err := s.sensor.Enrolled(user)
			return err
		},
		PINSet: func() error {
			has, err := s.daemon.HasPIN(ctx, user)
			if err == nil && !has {
				return codes.NoPIN
			}
			return err
		},
	}
	if s.sensor != nil {
		f.Strength, f.Current = s.Settings.Sensor.Strength.Authenticators, s.Settings.Sensor.Current()
	}
	return f
}
