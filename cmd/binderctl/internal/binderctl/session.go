package binderctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/spelling"
	"github.com/gobinder/gobinder/servicemanager"
)

// lazyStart is how long an absent service gets to start on demand without
// --wait. A misspelt name costs as much.
const lazyStart = time.Second

var errInterrupted = errors.New("interrupted")

// A session is one command's membership of the context.
type session struct {
	settings
	// ctx ends when the user interrupts, or the output is no longer read.
	ctx      context.Context
	cancel   context.CancelFunc
	process  *binder.Process
	registry *servicemanager.Client
	out      *printer
	messages *printer
}

func (s settings) open(ctx context.Context, cmd *cobra.Command) (*session, error) {
	if s.timeout < 0 {
		return nil, cli.Usagef("--timeout cannot be negative")
	}
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
	process, err := binder.Join(binder.WithDir(s.dir), binder.WithLogger(log))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	return &session{
		settings: s, ctx: ctx, cancel: cancel, process: process,
		registry: servicemanager.NewClient(process, servicemanager.WithLogger(log)),
		out:      &printer{w: cmd.OutOrStdout(), onFailure: cancel},
		messages: &printer{w: cmd.ErrOrStderr(), onFailure: func() {}},
	}, nil
}

func (s *session) close() {
	s.cancel()
	_ = s.process.Close() // it ends the registry client too, without waiting for a stopped manager
}

// ask runs one exchange under --timeout, and puts its failure in the user's terms.
func (s *session) ask(exchange func(context.Context) error) error {
	ctx := s.ctx
	if s.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.timeout)
		defer cancel()
	}
	switch err := exchange(ctx); {
	case err == nil:
		return nil
	case s.ctx.Err() != nil:
		return errInterrupted
	case errors.Is(err, binder.ErrNoManager):
		return fmt.Errorf("%w in %s; start one with `servicemanager`, `binderctl up FILE` or `fpctl up`", binder.ErrNoManager, s.process.Dir())
	case errors.Is(err, context.DeadlineExceeded) && deadlinePassed(ctx):
		return fmt.Errorf("no answer within %v; --timeout allows more", s.timeout)
	default:
		return err
	}
}

// deadlinePassed tells our own timeout from one that a service reports. The
// service may notice ours before the context's timer does.
func deadlinePassed(ctx context.Context) bool {
	deadline, ok := ctx.Deadline()
	return ok && !time.Now().Before(deadline)
}

// askManager is ask for an exchange with the manager, which --wait lets appear first.
func (s *session) askManager(exchange func(context.Context) error) error {
	return s.ask(func(ctx context.Context) error {
		if s.wait {
			if _, err := s.process.WaitManager(ctx); err != nil {
				return errors.Join(binder.ErrNoManager, err)
			}
		}
		return exchange(ctx)
	})
}

// services lists the registry.
func (s *session) services(priorities ...servicemanager.Priority) (all []servicemanager.ServiceInfo, err error) {
	err = s.askManager(func(ctx context.Context) (err error) {
		all, err = s.registry.List(ctx, priorities...)
		return err
	})
	return all, err
}

func namesOf(services []servicemanager.ServiceInfo) []string {
	names := make([]string, len(services))
	for i, info := range services {
		names[i] = info.Name
	}
	return names
}

// find looks a service up, and starts it if it is lazy.
func (s *session) find(name string) (binder.Object, error) { return s.lookUp(name, lazyStart) }

func (s *session) lookUp(name string, timeout time.Duration) (object binder.Object, err error) {
	if err := servicemanager.ValidateName(name); err != nil {
		return nil, cli.Usagef("%w", err)
	}
	err = s.askManager(func(ctx context.Context) (err error) {
		object, err = s.registry.Check(ctx, name)
		if !errors.Is(err, servicemanager.ErrNotFound) || timeout == 0 && !s.wait {
			return err
		}
		if !s.wait {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, timeout)
			defer cancel()
		}
		object, err = s.registry.Wait(ctx, name)
		if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, binder.ErrSecurity) {
			return servicemanager.ErrNotFound
		}
		return err
	})
	if errors.Is(err, servicemanager.ErrNotFound) {
		present, _ := s.services() // without leave to list, there is no suggestion
		return nil, fmt.Errorf("%w: %q%s", servicemanager.ErrNotFound, name, hintForService(name, present))
	}
	return object, err
}

// hintForService returns the end of a message about a name that is not registered.
func hintForService(name string, present []servicemanager.ServiceInfo) string {
	for _, info := range present {
		if info.Descriptor == name {
			return fmt.Sprintf("; that is the interface of the service %q", info.Name)
		}
	}
	return cmp.Or(suggestion(name, namesOf(present)), "; 'binderctl list' shows what runs, and --wait waits for it")
}

// suggestion returns the end of a message about a name that is none of the candidates.
func suggestion(name string, candidates []string) string {
	nearest, found := spelling.Nearest(name, candidates)
	for i := 0; !found && len(name) >= 3 && i < len(candidates); i++ {
		nearest, found = candidates[i], strings.Contains(strings.ToLower(candidates[i]), strings.ToLower(name))
	}
	if !found {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", nearest)
}

// forEach visits the named services in turn, and goes on after a failure.
func (s *session) forEach(names []string, visit func(name string, object binder.Object) error) error {
	var failures []error
	for _, name := range names {
		object, err := s.find(name)
		if err == nil {
			if err = visit(name, object); err != nil {
				err = fmt.Errorf("%s: %w", name, err)
			}
			object.Release()
		}
		if failures = append(failures, err); s.ctx.Err() != nil {
			break
		}
	}
	return errors.Join(failures...)
}
