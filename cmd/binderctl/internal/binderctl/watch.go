package binderctl

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/servicemanager"
)

type registryEvent struct {
	Time  time.Time `json:"time"`
	Event string    `json:"event"`
	entry
}

func watchCommand(s *settings) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch [NAME]...",
		Short: "Print registrations, removals and deaths as they happen",
		Long:  "Print registrations, removals and deaths as they happen, starting with the present names.",
		Args:  cobra.ArbitraryArgs, ValidArgsFunction: s.completeEach(serviceNames),
	}
	count := cmd.Flags().UintP("count", "c", 0, "stop after this many events; 0 goes on until interrupted")
	return s.client(cmd, func(s *session, names []string) error {
		for _, name := range names {
			if err := servicemanager.ValidateName(name); err != nil {
				return cli.Usagef("%w", err)
			}
		}
		var printed uint
		changed := func(e servicemanager.Event) {
			if s.ctx.Err() != nil || len(names) > 0 && !slices.Contains(names, e.Service.Name) {
				return
			}
			s.printEvent(registryEvent{time.Now(), e.Kind.String(), entryOf(e.Service)})
			if printed++; printed == *count {
				s.cancel()
			}
		}
		err := s.askManager(func(ctx context.Context) error {
			_, err := s.registry.Watch(ctx, changed)
			return err
		})
		if err != nil && s.ctx.Err() == nil {
			return err
		}
		<-s.ctx.Done()
		return nil
	})
}

func (s *session) printEvent(e registryEvent) {
	if s.json {
		s.out.json(e)
		return
	}
	s.out.line("%s  %-7s  %s  %s  pid %d  uid %d", e.Time.Format(clockFormat), e.Event, e.Name, e.Interface, e.PID, e.UID)
}
