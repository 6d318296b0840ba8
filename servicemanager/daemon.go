package servicemanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os/signal"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/sdnotify"
)

// defaultStopTimeout is shorter than the supervisor's, so a daemon with a stuck call still cleans up.
const defaultStopTimeout = 3 * time.Second

// DaemonConfig says what [RunDaemon] runs. Every field is optional.
type DaemonConfig struct {
	// Services are added under their names, in the order of the names.
	Services map[string]binder.Interface
	// Start runs before that, once the process has joined. It may add names and
	// follow services itself. Its context ends when the daemon begins to stop.
	Start func(context.Context, *binder.Process, *Client) error
	// Stop runs unless Start failed: after the names are withdrawn and before the
	// process drains. It ends what would not finish by itself, and sends last events.
	Stop func(context.Context) error
	// StopTimeout ends the context of Stop, which must then return. The drain
	// gets as long again. The default is 3 seconds.
	StopTimeout time.Duration
	// Logger is for the process and its registry client. It defaults to [slog.Default].
	Logger *slog.Logger
	// Options are given to [binder.Join].
	Options []binder.Option
}

// RunDaemon is the whole life of a daemon. It joins the context, adds the
// services, waiting for a manager if need be, and sends READY=1 to systemd or
// the supervisor, whose watchdog it then feeds.
//
// On SIGTERM or SIGINT, or when ctx ends, it withdraws the names, finishes the
// calls that have arrived, closes the process and returns nil. A second signal
// ends the program at once. If the process closes by itself, that is an error.
func RunDaemon(ctx context.Context, config DaemonConfig) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	context.AfterFunc(ctx, stop)

	log := cmp.Or(config.Logger, slog.Default())
	process, err := binder.Join(append([]binder.Option{binder.WithLogger(log)}, config.Options...)...)
	if err != nil {
		return err
	}
	registry := NewClient(process, WithLogger(log))
	defer registry.Close()
	defer process.Close()

	running, beginStop := context.WithCancel(ctx)
	defer beginStop()
	if config.Start != nil {
		if err := config.Start(running, process, registry); err != nil {
			return unlessStopped(ctx, err)
		}
	}
	err = registry.addAll(running, config.Services)
	if err == nil {
		err = sdnotify.Run(running, process.Draining())
	}
	select {
	case <-process.Draining():
		err = fmt.Errorf("stopped without being asked to; the folder %q may have been removed: %w", process.Dir(), binder.ErrClosed)
	default:
	}
	beginStop()

	registry.withdrawNames()
	return errors.Join(
		unlessStopped(ctx, err),
		config.stopStep(ctx, "stop", config.Stop),
		config.stopStep(ctx, "finish the calls in flight", process.Shutdown),
	)
}

// unlessStopped drops the error of a step that the order to stop cut short.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && (errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx))) {
		return nil
	}
	return err
}

func (c DaemonConfig) stopStep(ctx context.Context, what string, step func(context.Context) error) error {
	if step == nil {
		return nil
	}
	timeout := cmp.Or(c.StopTimeout, defaultStopTimeout)
	limited, cancel := awake.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	err := step(limited)
	if limited.Err() != nil && errors.Is(err, context.Canceled) {
		return fmt.Errorf("%s within %v: %w", what, timeout, context.DeadlineExceeded)
	}
	describe(&err, "%s", what)
	return err
}
