// Package daemon holds what every long-running program does:
// announcing readiness and stopping gracefully.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// drainTimeout bounds the wait for calls in flight. It is shorter than the
// supervisor's default stop timeout, so a daemon with a stuck call still cleans up.
const drainTimeout = 3 * time.Second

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
