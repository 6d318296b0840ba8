// Command fprintd-bridge offers fpservice under fprintd's D-Bus API, so that PAM and desktops can
// use it. It translates, and holds the claims; polkit and fpservice decide.
package main

import (
	"context"
	"errors"
	"log/slog"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/servicemanager"
)

func main() {
	cli.Main(cli.Daemon("fprintd-bridge", "Let PAM and desktops use the fingerprint stack, in place of fprintd", run))
}

func run(ctx context.Context, log *slog.Logger) error {
	callers := newCallers()
	bus, err := connect(ctx, callers.leave)
	if err != nil {
		return err
	}
	defer bus.close()
	// The bridge lives as long as its bus.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(bus.Context(), cancel)

	var (
		fingers *fingerprint.Manager
		d       *device
	)
	start := func(ctx context.Context, process *binder.Process, _ *servicemanager.Client) error {
		fingers = fingerprint.NewManager(process)
		d = &device{
			bus:    bus,
			gate:   &gate{bus: bus, callers: callers, log: log},
			reader: &reader{bus: bus, fingers: fingers},
			prints: &prints{fingers: fingers, borrowed: map[int]map[int32]string{}},
			log:    log,
		}
		return d.open(ctx)
	}
	// A scan in progress gets its last status.
	stop := func(ctx context.Context) error {
		defer fingers.Close()
		callers.dismiss()
		return d.drain(ctx)
	}
	err = servicemanager.RunDaemon(ctx, servicemanager.DaemonConfig{Start: start, Stop: stop, Logger: log})
	if !bus.Connected() {
		return errors.New("the system bus has gone")
	}
	return err
}
