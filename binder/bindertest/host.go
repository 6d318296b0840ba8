package bindertest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// This file is the child's side. The test binary is run as one of
//
//	BINARY -bindertest.manager [POLICY]
//	BINARY -bindertest.service SERVICE NAME [ARG]...
const (
	managerFlag = "-bindertest.manager"
	serviceFlag = "-bindertest.service"
)

func (p *testProgram) runChild(role string, args []string) (status int) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	if err := p.host(ctx, role, args); err != nil {
		fmt.Fprintln(os.Stderr, "bindertest:", err)
		return 1
	}
	return 0
}

func (p *testProgram) host(ctx context.Context, role string, args []string) error {
	control := newControl(ctx)
	var baseline inventory
	started := false
	err := servicemanager.RunDaemon(ctx, servicemanager.DaemonConfig{
		Options: append([]binder.Option{binder.WithServerInterceptor(control.intercept)}, p.options...),
		Start: func(ctx context.Context, process *binder.Process, registry *servicemanager.Client) (err error) {
			control.serve(process)
			if role == managerFlag {
				err = serveManager(process, args)
			} else {
				err = p.serveService(ctx, args[0], &Host{Process: process, Registry: registry, Name: args[1], Args: args[2:]})
			}
			// What the service set up for itself is no leak; what its calls left is.
			baseline, started = takeInventory(), err == nil
			return err
		},
	})
	if started && errors.Is(err, binder.ErrClosed) {
		err = nil // a service may close its own process, and a test may remove the folder
	}
	if err != nil || !started || !control.audited.Load() {
		return err
	}
	return baseline.awaitNoLeak()
}

func serveManager(process *binder.Process, args []string) (err error) {
	config := servicemanager.Config{Shared: len(args) > 0}
	if config.Shared {
		if config.Policy, err = servicemanager.LoadPolicy(args[0]); err != nil {
			return err
		}
	}
	return servicemanager.Serve(process, config)
}

func (p *testProgram) serveService(ctx context.Context, service string, host *Host) error {
	object, err := p.services[service](ctx, host)
	if err != nil || object == nil {
		return err
	}
	return host.Registry.Add(ctx, host.Name, object)
}
