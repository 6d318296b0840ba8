package servicemanager

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// Config says how a manager runs. The zero value gives a private context.
type Config struct {
	// Shared opens the context to other users, under the policy.
	Shared bool
	// Policy may be nil, which allows nothing in a shared context.
	Policy *Policy
	// Logger receives refusals, and registrations at debug level. It defaults to [slog.Default].
	Logger *slog.Logger
}

// Serve makes p the manager of its context until p is closed. It returns once
// the manager can be reached, or with [binder.ErrManagerRunning] if there is one.
func Serve(p *binder.Process, config Config) error {
	config.Policy = cmp.Or(config.Policy, &Policy{limits: defaultLimits()})
	config.Logger = cmp.Or(config.Logger, slog.Default())
	r := newRegistry(config)
	root := wire.NewIServiceManagerStub(r, binder.WithAutoRelease())
	err := r.bind(context.Background(), wire.Registration{
		Name: managerName, Service: root.AsBinder(),
		Descriptor: wire.IServiceManagerDescriptor, Priority: int32(PriorityDefault),
	}, 0)
	if err != nil {
		return err
	}
	return p.BecomeManager(root, binder.ManagerConfig{Shared: config.Shared, Permissions: config.Policy.permissions})
}
