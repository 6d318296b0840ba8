package supervisor

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/gobinder/gobinder/internal/account"
	"github.com/gobinder/gobinder/servicemanager"
)

const (
	defaultReadyTimeout = 30 * time.Second
	defaultStopTimeout  = 5 * time.Second
	minWatchdog         = 100 * time.Millisecond
)

// Config describes a set of daemons in one context.
type Config struct {
	// Dir is the context's folder, given to each daemon as BINDER_DIR. Empty means this process's default.
	Dir string
	// Daemons start in this order, and stop in the reverse.
	Daemons []Daemon
	// Output receives the stdout and stderr of all daemons at once, and defaults to our stderr.
	// A file is given to them as it is, so they can still log after our death.
	Output io.Writer
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
	// OnEvent, if set, is called on the goroutine that supervises the daemon.
	OnEvent func(Event)
}

// A Daemon is one supervised program.
type Daemon struct {
	Name string
	// Command is the program and its arguments. A program with no slash in its
	// name is looked for beside this one, and then on PATH.
	Command []string
	// Env holds NAME=value pairs, added to our own environment.
	Env     []string
	WorkDir string
	// User and Group are names or numbers. Another user than ours needs root.
	User, Group account.Name
	// NoNotify counts the daemon as ready once it runs, without READY=1 on NOTIFY_SOCKET.
	NoNotify bool
	Restart  Restart
	// OnDemand makes the daemon lazy: it is started only when a client waits for one of these names.
	OnDemand []string
	// ReadyTimeout defaults to 30 s, and StopTimeout, from SIGTERM to SIGKILL, to 5 s.
	ReadyTimeout, StopTimeout time.Duration
	// Watchdog, if set, kills a ready daemon that sends no WATCHDOG=1 for so long. It is at least 100 ms.
	Watchdog time.Duration
}

// Restart says when a daemon that has exited is started again.
type Restart string

// The restart rules. Empty means RestartAlways.
const (
	RestartAlways    Restart = "always"
	RestartOnFailure Restart = "on-failure"
	RestartNever     Restart = "never"
)

func (c Config) validate() error {
	names, providers := map[string]bool{}, map[string]string{}
	for i, d := range c.Daemons {
		if d.Name == "" {
			return fmt.Errorf("daemon %d has no name", i+1)
		}
		if names[d.Name] {
			return fmt.Errorf("two daemons are named %q", d.Name)
		}
		names[d.Name] = true
		if err := d.validate(); err != nil {
			return fmt.Errorf("daemon %q: %w", d.Name, err)
		}
		for _, service := range d.OnDemand {
			if other := providers[service]; other != "" {
				return fmt.Errorf("daemons %q and %q both start on demand for %q", other, d.Name, service)
			}
			providers[service] = d.Name
		}
	}
	return nil
}

func (d Daemon) validate() error {
	if len(d.Command) == 0 || d.Command[0] == "" {
		return errors.New("it has no command")
	}
	if d.Watchdog != 0 && d.Watchdog < minWatchdog {
		return fmt.Errorf("the watchdog's time is at least %v", minWatchdog)
	}
	if d.Group != "" && d.User == "" {
		return errors.New("a group needs a user")
	}
	switch d.Restart {
	case "", RestartAlways, RestartOnFailure, RestartNever:
	default:
		return fmt.Errorf("restart is %q, %q or %q, not %q", RestartAlways, RestartOnFailure, RestartNever, d.Restart)
	}
	if d.Restart != "" && len(d.OnDemand) > 0 {
		return errors.New("restart does not apply to a daemon that starts on demand")
	}
	for _, service := range d.OnDemand {
		if err := servicemanager.ValidateName(service); err != nil {
			return fmt.Errorf("on_demand: %w", err)
		}
	}
	return nil
}
