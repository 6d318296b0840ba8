package biometric

import (
	"context"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// unreadEvents is how many events wait for a dialog that is not reading. Beyond it the oldest go.
const unreadEvents = 64

// ServeDialog offers, under ctx, to draw the prompts of every app. It calls draw for each, one at
// a time. The newest offer is the one that the service uses.
//
// The offer lasts through restarts of the service, until stop is called or the manager is closed.
// stop also withdraws a prompt that is showing, and waits for draw to return.
func (m *Manager) ServeDialog(ctx context.Context, draw DialogFunc) (stop func(), err error) {
	server := &dialogServer{client: m.client, draw: draw}
	stub := wire.NewIBiometricDialogStub(server)
	stop, err = m.client.Listen(ctx, client.Listener{
		Service: wire.IAuthServiceServiceName,
		Add:     onService(func(ctx context.Context, s wire.IAuthService) error { return s.RegisterDialog(ctx, stub) }),
		Remove:  onService(func(ctx context.Context, s wire.IAuthService) error { return s.UnregisterDialog(ctx, stub) }),
		Stopped: server.close,
	})
	if err != nil {
		server.close()
	}
	return stop, err
}

// dialogServer is IBiometricDialog.
type dialogServer struct {
	client *client.Client
	draw   DialogFunc

	mu     sync.Mutex
	latest *Dialog
	closed bool
}

func (s *dialogServer) close() {
	s.mu.Lock()
	d := s.latest
	s.closed = true
	s.mu.Unlock()
	if d != nil {
		d.withdraw()
		<-d.gone
	}
}

func (s *dialogServer) Show(_ context.Context, info wire.DialogInfo, service wire.IBiometricDialogReceiverProxy) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		service.AsBinder().Release()
		return nil
	}
	d := newDialog(info)
	d.client, d.service = s.client, service
	var ctx context.Context
	ctx, d.withdraw = binder.WhileAlive(context.Background(), service)
	go s.run(ctx, d, s.latest)
	s.latest = d
	return nil
}

func newDialog(info wire.DialogInfo) *Dialog {
	p := info.Prompt
	d := &Dialog{
		Prompt: Prompt{
			Title: p.Title, Subtitle: p.Subtitle, Description: p.Description, NegativeButton: p.NegativeButtonText,
			Authenticators: Authenticators(p.Authenticators), OperationID: p.OperationID,
		},
		User: int(info.UserID), CallerUID: int(info.CallerUID), CallerPID: int(info.CallerPID), PINAllowed: info.CredentialAllowed,
		events: make(chan DialogEvent, unreadEvents), gone: make(chan struct{}),
	}
	d.Events = d.events
	if info.UseSensor {
		d.events <- DialogEvent{Kind: AskFinger}
	} else {
		d.events <- DialogEvent{Kind: AskPIN}
	}
	return d
}

func (s *dialogServer) run(ctx context.Context, d, previous *Dialog) {
	defer close(d.gone)
	defer d.service.AsBinder().Release()
	defer d.withdraw()
	if previous != nil {
		previous.withdraw()
		<-previous.gone
	}
	if ctx.Err() != nil {
		return
	}
	reason := d.reason(s.draw(ctx, d))
	if ctx.Err() == nil {
		// If this is lost, the service gives up on the dialog by itself.
		_ = d.call(context.WithoutCancel(ctx), func(ctx context.Context) error { return d.service.OnDismissed(ctx, reason) })
	}
}

// tell passes an event to the latest dialog. A reason other than 0 is what Done means from then on.
func (s *dialogServer) tell(e DialogEvent, reason wire.DismissReason) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.latest
	if d == nil {
		return nil
	}
	if reason != 0 {
		d.outcome.Store(int32(reason))
	}
	if len(d.events) == unreadEvents {
		select {
		case <-d.events:
		default:
		}
	}
	d.events <- e
	return nil
}

func (s *dialogServer) OnHelp(_ context.Context, help int32) error {
	return s.tell(DialogEvent{Kind: Hint, Help: codes.Help(help)}, 0)
}

func (s *dialogServer) OnRejected(context.Context) error {
	return s.tell(DialogEvent{Kind: Rejected}, 0)
}
func (s *dialogServer) OnPaused(context.Context) error { return s.tell(DialogEvent{Kind: Paused}, 0) }

func (s *dialogServer) ShowCredential(_ context.Context, why wire.Failure) error {
	return s.tell(DialogEvent{Kind: AskPIN, Err: why.Err()}, 0)
}

func (s *dialogServer) OnAuthenticated(context.Context) error {
	return s.tell(DialogEvent{Kind: Matched}, wire.DismissReasonBiometricConfirmNotRequired)
}

func (s *dialogServer) OnError(_ context.Context, failure wire.Failure) error {
	return s.tell(DialogEvent{Kind: Failed, Err: failure.Err()}, wire.DismissReasonError)
}

func (s *dialogServer) Hide(context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest != nil {
		s.latest.withdraw()
	}
	return nil
}
