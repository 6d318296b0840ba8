// Command fprintd-bridge offers fpservice under fprintd's D-Bus API, so that PAM and desktops can
// use it. It translates, and holds the claims; polkit and fpservice decide.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/godbus/dbus/v5"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/daemon"
)

var (
	errStopping = errors.New("the bridge is stopping")
	errBusLost  = errors.New("the system bus has gone")
)

func main() {
	cli.Main(cli.Daemon("fprintd-bridge", "Let PAM and desktops use the fingerprint stack, in place of fprintd", run))
}

func run(ctx context.Context, log *slog.Logger) error {
	proc, err := binder.Join(binder.WithLogger(log))
	if err != nil {
		return err
	}
	defer proc.Close()
	fingers := fingerprint.NewManager(proc)
	defer fingers.Close()

	callers := newCallers()
	bus, err := connect(ctx, callers.leave)
	if err != nil {
		return err
	}
	defer bus.close()
	reader := &reader{bus: bus, fingers: fingers}
	device := &device{
		bus: bus, reader: reader, log: log,
		gate:   &gate{bus: bus, callers: callers, log: log},
		prints: &prints{fingers: fingers, borrowed: map[int]map[int32]string{}},
	}
	if err := export(bus, reader, device); err != nil {
		return err
	}
	_, _ = reader.probe() // the stack may come later
	if err := device.open(ctx); err != nil {
		return err
	}
	return daemon.Serve(ctx, server{bus, callers, device})
}

// server is the bridge as daemon.Serve sees it. It lives as long as its bus.
type server struct {
	bus     *bus
	callers *callers
	device  *device
}

func (s server) Done() <-chan struct{} { return s.bus.Context().Done() }

// Shutdown gives the scan in progress its last status.
func (s server) Shutdown(ctx context.Context) error {
	s.callers.dismiss()
	if !s.bus.Connected() {
		return errBusLost
	}
	return s.device.drain(ctx)
}

// takeName makes the bridge the one that clients reach. Nobody can take the name from it.
func takeName(ctx context.Context, bus *bus) error {
	var reply uint32
	err := bus.ask(ctx, "RequestName", busName, uint32(dbus.NameFlagDoNotQueue)).Store(&reply)
	if err != nil {
		return fmt.Errorf("take the name %s, which the bus's policy keeps for root: %w", busName, err)
	}
	if dbus.RequestNameReply(reply) != dbus.RequestNameReplyPrimaryOwner {
		return fmt.Errorf("fprintd or another bridge already has the name %s", busName)
	}
	return nil
}
