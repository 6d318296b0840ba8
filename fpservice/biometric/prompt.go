package biometric

import (
	"context"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// A Prompt is what an app asks of the user. Each text is at most 1024 bytes of UTF-8.
type Prompt struct {
	// Title is required.
	Title, Subtitle, Description string
	// NegativeButton labels the button that declines. A prompt has either this or DeviceCredential.
	NegativeButton string
	// Authenticators default to Weak, or to Strong if there is an operation id.
	Authenticators Authenticators
	// OperationID, if not 0, is signed into the result's token, which ties it to one deed. Such a
	// prompt cannot allow Weak.
	OperationID int64
	// OnRejected, if set, is called for each finger that does not match, on the goroutine that
	// called Authenticate.
	OnRejected func()
}

// A Result is a successful prompt.
type Result struct {
	// ByPIN is false if a finger answered.
	ByPIN bool
	// Token proves the result; fingerprint.Manager.VerifyToken checks it. It is empty without an
	// operation id.
	Token []byte
}

// Authenticate shows a prompt, in place of any other, and waits for the outcome. The user declines
// with [codes.NegativeButton] or [codes.UserCanceled]. With no dialog to draw it, the error is
// [codes.HardwareUnavailable].
func (m *Manager) Authenticate(ctx context.Context, p Prompt) (Result, error) {
	r := &receiver{inbox: client.NewInbox(), onRejected: p.OnRejected}
	to := wire.NewIBiometricPromptReceiverStub(r)
	info := &wire.PromptInfo{
		Title: p.Title, Subtitle: p.Subtitle, Description: p.Description, NegativeButtonText: p.NegativeButton,
		Authenticators: int32(p.Authenticators), OperationID: p.OperationID,
	}
	err := m.client.Run(ctx, client.Request{
		Service: wire.IAuthServiceServiceName, User: m.user, Inbox: r.inbox,
		Start:  onService(func(ctx context.Context, s wire.IAuthService) error { return s.Authenticate(ctx, m.user.ID, info, to) }),
		Cancel: onService(func(ctx context.Context, s wire.IAuthService) error { return s.CancelAuthentication(ctx, to) }),
	})
	return r.result, err
}

type receiver struct {
	inbox      *client.Inbox
	onRejected func()
	result     Result
}

func (r *receiver) OnAuthenticationFailed(context.Context) error {
	if r.onRejected == nil {
		return nil
	}
	return r.inbox.Event(r.onRejected)
}

func (r *receiver) OnAuthenticationSucceeded(_ context.Context, by int32, token []byte) error {
	return r.inbox.Final(func() error {
		r.result = Result{ByPIN: by == wire.IBiometricPromptReceiverTypeDeviceCredential, Token: token}
		return nil
	})
}

func (r *receiver) OnNegativeButton(context.Context) error {
	return r.inbox.Final(func() error { return &codes.Error{Code: codes.NegativeButton} })
}

func (r *receiver) OnError(_ context.Context, failure wire.Failure) error {
	return r.inbox.Final(failure.Err)
}
