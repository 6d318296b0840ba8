// Package fpstack runs the whole fingerprint stack under a supervisor, and looks at one that runs.
package fpstack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/supervisor"
	"github.com/gobinder/gobinder/internal/storefile"
)

// The stack's processes, by the names that status reports.
const (
	Manager = "servicemanager"
	Service = "fpservice"
	Daemon  = "fingerprintd"
	HAL     = "vendorhal"
)

// leaveGrace is how long the daemons of a supervisor that was killed get to follow it.
const leaveGrace = time.Second

// Config says how to run a stack.
type Config struct {
	// Dir is the context's folder, or empty for the default.
	Dir string
	// DataDir holds the prints and PINs.
	DataDir string
	// Flags are for all three daemons, and the others for one each.
	Flags, DaemonFlags, ServiceFlags []string
	// Watchdog, unless 0, is how long a daemon may be stopped or frozen before it is replaced.
	Watchdog time.Duration
	// Output receives the daemons' logs, and Logger the supervisor's.
	Output io.Writer
	Logger *slog.Logger
}

// TemporaryConfig returns the configuration of a stack that keeps everything in folder, and logs nothing.
func TemporaryConfig(folder string) Config {
	return Config{
		Dir: filepath.Join(folder, "sockets"), DataDir: filepath.Join(folder, "data"),
		ServiceFlags: []string{"--config="}, // not the user's $FP_CONFIG
		Output:       io.Discard, Logger: slog.New(slog.DiscardHandler),
	}
}

// A Stack is a running stack, with a client of it.
type Stack struct {
	*Client
	daemons *supervisor.Supervisor
	claim   *storefile.Lock
}

// Start returns once the sensor is ready. If it cannot be, nothing is left running.
func Start(ctx context.Context, c Config) (_ *Stack, err error) {
	s := &Stack{}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Stop())
		}
	}()
	if s.Client, err = Join(binder.WithDir(c.Dir), binder.WithLogger(c.Logger)); err != nil {
		return nil, err
	}
	if s.claim, err = claim(c.DataDir); err != nil {
		return nil, err
	}
	if err := s.requireNoManager(ctx); err != nil {
		return nil, err
	}
	if s.daemons, err = supervisor.Start(ctx, c.supervised()); err != nil {
		return nil, err
	}
	return s, s.awaitSensor(ctx)
}

// Stop ends the daemons, and returns when they and their sockets are gone.
func (s *Stack) Stop() (err error) {
	if s.Client != nil {
		s.Close()
	}
	if s.daemons != nil {
		err = s.daemons.Stop()
	}
	if s.claim != nil {
		s.claim.Close()
	}
	return err
}

func (c Config) supervised() supervisor.Config {
	daemon := func(name string, flags []string) supervisor.Daemon {
		return supervisor.Daemon{
			Name: name, Command: slices.Concat([]string{name}, c.Flags, flags),
			Env: []string{"FP_DATA_DIR=" + c.DataDir}, Watchdog: c.Watchdog,
		}
	}
	return supervisor.Config{
		Dir: c.Dir, Output: c.Output, Logger: c.Logger,
		Daemons: []supervisor.Daemon{daemon(Manager, nil), daemon(Daemon, c.DaemonFlags), daemon(Service, c.ServiceFlags)},
	}
}

// claim locks the data folder. Unlike the daemons' own locks, this one holds while they restart.
func claim(dataDir string) (*storefile.Lock, error) {
	lock, err := storefile.LockDir(dataDir)
	if errors.Is(err, storefile.ErrLocked) {
		return nil, fmt.Errorf("a fingerprint stack is already running, on the data in %s", dataDir)
	}
	if err != nil {
		return nil, fmt.Errorf("the data folder: %w", err)
	}
	return lock, nil
}

func (s *Stack) requireNoManager(ctx context.Context) error {
	manager, err := s.Process.Manager()
	if errors.Is(err, binder.ErrNoManager) {
		return nil
	} else if err != nil {
		return err
	}
	defer manager.Release()
	alive, unlink := binder.WhileAlive(ctx, manager)
	defer unlink()
	select {
	case <-alive.Done():
		return ctx.Err()
	case <-time.After(leaveGrace):
		return fmt.Errorf("a stack or a service manager is already running in %s; stop it, or set BINDER_DIR to another folder", s.Process.Dir())
	}
}
