package service

import (
	"context"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

type dialogProxy = wire.IBiometricDialogProxy

// newestDialog returns the dialog that registered last, or nil.
func (s *Service) newestDialog() *binder.Outbox[dialogProxy] {
	if all := s.dialogs.Outboxes(); len(all) > 0 {
		return all[len(all)-1]
	}
	return nil
}

// promptDialog carries the session's messages to the dialog.
type promptDialog struct{ *livePrompt }

func (d promptDialog) Show(plan prompt.Plan) {
	info := wire.DialogInfo{
		Prompt: d.info, UserID: d.job.User, CallerUID: int64(d.job.Caller.UID), CallerPID: int32(d.job.Caller.PID),
		UseSensor: plan.Sensor, CredentialAllowed: plan.Credential,
	}
	replies := wire.NewIBiometricDialogReceiverStub(dialogReceiver(d))
	d.dialog.Send(func(ctx context.Context, to dialogProxy) error { return to.Show(ctx, info, replies) })
}

func (d promptDialog) Help(help codes.Help) {
	d.dialog.Send(func(ctx context.Context, to dialogProxy) error { return to.OnHelp(ctx, int32(help)) })
}

func (d promptDialog) ShowCredential(why error) {
	d.dialog.Send(func(ctx context.Context, to dialogProxy) error { return to.ShowCredential(ctx, failure(why)) })
}

func (d promptDialog) Error(err error) {
	d.dialog.Send(func(ctx context.Context, to dialogProxy) error { return to.OnError(ctx, failure(err)) })
}

func (d promptDialog) Rejected()      { d.tell(dialogProxy.OnRejected) }
func (d promptDialog) Paused()        { d.tell(dialogProxy.OnPaused) }
func (d promptDialog) Authenticated() { d.tell(dialogProxy.OnAuthenticated) }
func (d promptDialog) Hide()          { d.tell(dialogProxy.Hide) }

func (d promptDialog) tell(method func(dialogProxy, context.Context) error) {
	d.dialog.Send(func(ctx context.Context, to dialogProxy) error { return method(to, ctx) })
}

// dialogReceiver carries the dialog's messages to the session. It needs no permission check,
// because only the dialog is given it.
type dialogReceiver struct{ *livePrompt }

func (r dialogReceiver) OnShown(context.Context) error {
	r.session.DialogShown()
	return nil
}

func (r dialogReceiver) OnTryAgain(context.Context) error {
	r.session.DialogTryAgain()
	return nil
}

func (r dialogReceiver) OnCredentialChosen(context.Context) error {
	if !r.session.DialogChoseCredential() {
		return binder.Errorf(binder.ErrIllegalState, "the prompt does not take a PIN, or is over")
	}
	return nil
}

func (r dialogReceiver) CheckPin(ctx context.Context, pin []byte) (wire.CredentialResult, error) {
	defer clear(pin)
	if err := r.OnCredentialChosen(ctx); err != nil {
		return wire.CredentialResult{}, err
	}
	token, err := r.service.verifyPIN(ctx, r.job.User, r.info.OperationID, pin)
	if err == nil {
		r.session.CredentialAccepted(token)
	}
	return credentialResult(nil, err)
}

func (r dialogReceiver) OnDismissed(_ context.Context, reason wire.DismissReason) error {
	why := prompt.Finished
	switch {
	case reason == wire.DismissReasonNegativeButton && r.info.NegativeButtonText != "":
		why = prompt.NegativeButton
	case reason == wire.DismissReasonNegativeButton, reason == wire.DismissReasonUserCancel:
		why = prompt.UserCancel
	}
	r.session.DialogDismissed(why)
	return nil
}
