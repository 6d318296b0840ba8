// Package fingerprint lets a program enrol, check and manage fingerprints through fpservice. It
// is Android's FingerprintManager.
//
// Methods block until their request is over, and a context cancels it. They fail with a
// [*codes.Error], with the context's error, or with a Binder exception such as
// [binder.ErrSecurity]. A stack that is absent, dies or hangs gives [codes.HardwareUnavailable],
// and the next call finds it again.
package fingerprint

import (
	"context"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// A Manager acts for one user. It is safe for concurrent use.
type Manager struct {
	client *client.Client
	user   client.User
}

// An Option changes a [Manager].
type Option func(*client.Options)

// WithTimeout sets how long fpservice or the service manager may stay silent before a call gives
// up. The default is four seconds. It does not limit the wait for a finger.
func WithTimeout(d time.Duration) Option { return func(o *client.Options) { o.Timeout = d } }

// NewManager returns a manager for the user that this process runs as. The stack need not be running.
func NewManager(proc *binder.Process, options ...Option) *Manager {
	return &Manager{client: client.New(proc, options), user: client.Self}
}

// ForUser returns a manager for the user with that uid. Closing either manager closes both.
func (m *Manager) ForUser(uid int) *Manager {
	return &Manager{client: m.client, user: client.UserOf(uid)}
}

// Close ends the watches and lets go of the service.
func (m *Manager) Close() { m.client.Close() }

func (m *Manager) call(ctx context.Context, f func(context.Context, wire.IFingerprintService) error) error {
	return m.client.Call(ctx, wire.IFingerprintServiceServiceName, m.user, onService(f))
}

func onService(f func(context.Context, wire.IFingerprintService) error) func(context.Context, binder.Object) error {
	return func(ctx context.Context, service binder.Object) error {
		return f(ctx, wire.NewIFingerprintServiceProxy(service))
	}
}
