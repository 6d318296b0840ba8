// Package biometric authenticates the user through a prompt that the system draws, with a finger
// or the PIN. It is Android's BiometricManager and BiometricPrompt. The program that draws the
// prompts uses [Manager.ServeDialog].
//
// Methods fail with a [*codes.Error], with the context's error, or with a Binder exception such as
// [binder.ErrSecurity]. A stack that is absent, dies or hangs gives [codes.HardwareUnavailable].
package biometric

import (
	"context"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// Authenticators say what may answer a prompt: Strong or Weak, DeviceCredential, or one of each.
type Authenticators int32

// The authenticators. The numbers are Android's.
const (
	// Strong is a sensor whose tokens may guard keys.
	Strong Authenticators = 0xF
	// Weak is a strong sensor, or a weaker one that is still good enough to unlock a screen.
	Weak Authenticators = 0xFF
	// DeviceCredential is the PIN.
	DeviceCredential Authenticators = 0x8000
)

// A Manager acts for one user. It is safe for concurrent use.
type Manager struct {
	client *client.Client
	user   client.User
}

// An Option changes a [Manager].
type Option func(*client.Options)

// WithTimeout sets how long fpservice or the service manager may stay silent before a call gives
// up. The default is four seconds. It does not limit the wait for the user.
func WithTimeout(d time.Duration) Option { return func(o *client.Options) { o.Timeout = d } }

// NewManager returns a manager for the user that this process runs as. The stack need not be running.
func NewManager(proc *binder.Process, options ...Option) *Manager {
	return &Manager{client: client.New(proc, options), user: client.Self}
}

// ForUser returns a manager for the user with that uid. Closing either manager closes both.
func (m *Manager) ForUser(uid int) *Manager {
	return &Manager{client: m.client, user: client.UserOf(uid)}
}

// Close withdraws the dialogs and watches, and lets go of the service.
func (m *Manager) Close() { m.client.Close() }

// CanAuthenticate returns nil if the user has what it takes to answer such a prompt. A lockout
// does not count, and neither does the lack of a dialog. Without a PIN, DeviceCredential alone
// gives [codes.NoFingerprints], as on Android.
func (m *Manager) CanAuthenticate(ctx context.Context, a Authenticators) error {
	return m.client.Call(ctx, wire.IAuthServiceServiceName, m.user, onService(func(ctx context.Context, service wire.IAuthService) error {
		code, err := service.CanAuthenticate(ctx, m.user.ID, int32(a))
		if err == nil && code != wire.ErrorCodeNone {
			return &codes.Error{Code: codes.Code(code)}
		}
		return err
	}))
}

// WatchTokens is for a key store. It has f called, one call at a time, with every token that a
// strong match or a prompt's PIN earns. ctx covers only the start: the watch lasts through
// restarts of the service, until stop is called or the manager is closed.
func (m *Manager) WatchTokens(ctx context.Context, f func(uid int, token []byte)) (stop func(), err error) {
	listener := wire.NewIAuthTokenListenerStub(tokenListener(f))
	return m.client.Listen(ctx, client.Listener{
		Service: wire.IAuthServiceServiceName,
		Add:     onService(func(ctx context.Context, s wire.IAuthService) error { return s.AddTokenListener(ctx, listener) }),
		Remove:  onService(func(ctx context.Context, s wire.IAuthService) error { return s.RemoveTokenListener(ctx, listener) }),
	})
}

type tokenListener func(uid int, token []byte)

func (f tokenListener) OnAuthToken(_ context.Context, user int32, token []byte) error {
	f(int(user), token)
	return nil
}

func onService(f func(context.Context, wire.IAuthService) error) func(context.Context, binder.Object) error {
	return func(ctx context.Context, service binder.Object) error {
		return f(ctx, wire.NewIAuthServiceProxy(service))
	}
}
