package binderctl

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/wait"
)

func pingCommand(s *settings) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ping NAME",
		Short: "Ask a service's process whether it is alive, and time the answer",
		Args:  cobra.ExactArgs(1), ValidArgsFunction: s.complete(serviceNames),
	}
	count := cmd.Flags().UintP("count", "c", 1, "stop after this many; 0 goes on until interrupted")
	interval := cmd.Flags().Duration("interval", time.Second, "the pause between two")
	return s.client(cmd, func(s *session, args []string) error {
		if *interval < 0 {
			return cli.Usagef("--interval cannot be negative")
		}
		name := args[0]
		object, err := s.find(name)
		if err != nil {
			return err
		}
		for sent := uint(1); ; sent++ {
			start := time.Now()
			if err := s.ask(object.Ping); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			if took := time.Since(start); s.json {
				s.out.json(struct {
					Name string  `json:"name"`
					Time float64 `json:"time_us"`
				}{name, microseconds(took)})
			} else {
				s.out.line("%s: alive, %s", name, brief(took))
			}
			if sent == *count {
				return nil
			}
			if wait.Sleep(s.ctx, *interval) != nil {
				return nil
			}
		}
	})
}
