package bindertest

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/daemon"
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
	process, err := binder.Join(append([]binder.Option{binder.WithServerInterceptor(control.intercept)}, p.options...)...)
	if err != nil {
		return err
	}
	defer process.Close()
	control.serve(process)

	if role == managerFlag {
		err = serveManager(process, args)
	} else {
		err = p.serveService(ctx, process, args[0], args[1], args[2:])
	}
	if err != nil {
		return err
	}
	// What the service set up for itself is no leak; what its calls left is.
	baseline := takeInventory()
	if err := daemon.Serve(ctx, process); err != nil || !control.audited.Load() {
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

func (p *testProgram) serveService(ctx context.Context, process *binder.Process, service, name string, args []string) error {
	host := &Host{Process: process, Registry: servicemanager.NewClient(process), Name: name, Args: args}
	object, err := p.services[service](ctx, host)
	if err != nil || object == nil {
		return err
	}
	return host.Registry.Add(ctx, name, object)
}
