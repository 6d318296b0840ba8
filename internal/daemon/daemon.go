// Package daemon holds what every long-running command does: logging,
// announcing readiness and stopping gracefully.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"
)

// drainTimeout bounds the wait for calls in flight. It is shorter than the
// supervisor's default stop timeout, so a daemon with a stuck call still cleans up.
const drainTimeout = 3 * time.Second

// Command returns a daemon's root command, for cli.Main. The context given to
// run ends on SIGTERM or SIGINT; returning its error then counts as success.
func Command(name, short string, run func(context.Context, *slog.Logger) error) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs}
	newLogger := LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log, err := newLogger()
		if err != nil {
			return err
		}
		// Losing the reader of the log must not end a daemon before it has cleaned up.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		ctx := cmd.Context()
		err = run(ctx, log.With("program", name))
		if ctx.Err() != nil && (errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx))) {
			return nil
		}
		return err
	}
	return cmd
}

// Ready tells the supervisor or systemd, if either started this process, that it now serves.
func Ready() error {
	if _, err := systemd.SdNotify(false, systemd.SdNotifyReady); err != nil {
		return fmt.Errorf("announce readiness on NOTIFY_SOCKET: %w", err)
	}
	return nil
}

// A Server is what [Serve] needs of a binder.Process.
type Server interface {
	Shutdown(context.Context) error
	Done() <-chan struct{}
}

// Serve announces readiness, and feeds any watchdog until ctx or the server ends.
// It then shuts the server down, giving calls in flight three seconds to finish.
func Serve(ctx context.Context, server Server) error {
	err := Ready()
	if err == nil {
		err = keepWatch(ctx, server)
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if stopErr := server.Shutdown(drain); stopErr != nil {
		return errors.Join(err, fmt.Errorf("finish the calls in flight: %w", stopErr))
	}
	return err
}

func keepWatch(ctx context.Context, server Server) error {
	period, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		return err
	}
	for beat := time.Tick(period / 4); ; { // with no watchdog it never ticks
		select {
		case <-beat:
			_, _ = systemd.SdNotify(false, systemd.SdNotifyWatchdog) // a lost beat is the watchdog's to notice
		case <-ctx.Done():
			return nil
		case <-server.Done():
			return nil
		}
	}
}
