// Package sdnotify tells systemd or the supervisor, if either started this process, how it is.
package sdnotify

import (
	"context"
	"fmt"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Run announces readiness, and then feeds any watchdog until ctx ends or failed, which may be nil, is closed.
func Run(ctx context.Context, failed <-chan struct{}) error {
	period, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		return err
	}
	if _, err := daemon.SdNotify(false, daemon.SdNotifyReady); err != nil {
		return fmt.Errorf("announce readiness on NOTIFY_SOCKET: %w", err)
	}
	for beat := time.Tick(period / 4); ; { // with no watchdog it never ticks
		select {
		case <-beat:
			_, _ = daemon.SdNotify(false, daemon.SdNotifyWatchdog) // a lost beat is the watchdog's to notice
		case <-ctx.Done():
			return nil
		case <-failed:
			return nil
		}
	}
}
