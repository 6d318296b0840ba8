// Package supervisor starts the daemons of a context in order, restarts those
// that exit, and leaves no process behind, even when it is killed.
package supervisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// A Supervisor keeps a set of daemons running. Each has a goroutine, which Stop ends and waits for.
type Supervisor struct {
	config  Config
	started []*unit
	stop    func() error

	// The supervisor joins the context only if it has lazy daemons.
	process  *binder.Process
	registry *servicemanager.Client

	stopping atomic.Bool
}

// Start starts the daemons, each once the one before is ready. If one fails, or
// ctx ends first, it stops them all. After Start has returned, ctx has no effect.
func Start(ctx context.Context, config Config) (*Supervisor, error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.Output = cmp.Or[io.Writer](config.Output, os.Stderr)
	dir, err := namedFolder(config.Dir)
	if err := cmp.Or(err, config.validate()); err != nil {
		return nil, err
	}
	config.Dir = dir
	s := &Supervisor{config: config}
	s.stop = sync.OnceValue(s.stopAll)

	units := make([]*unit, len(config.Daemons))
	for i, d := range config.Daemons {
		units[i] = &unit{Daemon: d, report: s.report, done: make(chan struct{})}
		if units[i].spec, err = specOf(d, dir, config.Output); err != nil {
			return nil, fmt.Errorf("daemon %q: %w", d.Name, err)
		}
	}
	if len(units) > 0 {
		units[0].folder = dir // the first is the manager, unless that is external
	}
	for _, u := range units {
		if err := s.start(ctx, u); err != nil {
			return nil, errors.Join(fmt.Errorf("%s did not start: %w", u.Name, err), s.Stop())
		}
	}
	return s, nil
}

func (s *Supervisor) start(ctx context.Context, u *unit) error {
	var first chan error
	if len(u.OnDemand) == 0 {
		first = make(chan error, 1)
	} else if err := s.watchDemand(ctx, u); err != nil {
		return err
	}
	life, stop := context.WithCancel(context.Background())
	u.stop = stop
	s.started = append(s.started, u)
	go u.supervise(life, first)
	if first == nil {
		return nil
	}
	select {
	case err := <-first:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Supervisor) watchDemand(ctx context.Context, u *unit) (err error) {
	if s.process == nil {
		if s.process, err = binder.Join(binder.WithDir(s.config.Dir), binder.WithLogger(s.config.Logger)); err != nil {
			return err
		}
		s.registry = servicemanager.NewClient(s.process, servicemanager.WithLogger(s.config.Logger))
	}
	u.demand = newDemand()
	for _, name := range u.OnDemand {
		if _, err := s.registry.WatchDemand(ctx, name, func(wanted bool) { u.demand.set(name, wanted) }); err != nil {
			return err
		}
	}
	return nil
}

func (s *Supervisor) report(e Event) {
	log := s.config.Logger.With("daemon", e.Daemon, "pid", e.PID)
	switch {
	case e.Kind == Started:
		log.Debug("started")
	case e.Err != nil && !s.stopping.Load():
		log.Warn("exited", "error", e.Err, "backoff", e.Backoff)
	default:
		log.Info(string(e.Kind))
	}
	if s.config.OnEvent != nil {
		s.config.OnEvent(e)
	}
}

// Dir returns the context's folder.
func (s *Supervisor) Dir() string { return cmp.Or(s.config.Dir, binder.DefaultDir()) }

// Stop stops the daemons in reverse order, and removes the sockets of any that
// were killed. It reports those that had to be killed now.
func (s *Supervisor) Stop() error { return s.stop() }

func (s *Supervisor) stopAll() error {
	s.stopping.Store(true)
	var errs []error
	if s.process != nil {
		errs = append(errs, s.process.Close())
		s.registry.Close()
	}
	for _, u := range slices.Backward(s.started) {
		u.stop()
		<-u.done
		errs = append(errs, u.err)
	}
	return errors.Join(append(errs, sweep(s.config.Dir))...)
}
