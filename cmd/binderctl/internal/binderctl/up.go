package binderctl

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/internal/supervisor"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/sdnotify"
)

func upCommand(s *settings) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up FILE",
		Short: "Run a manager and a set of daemons, and keep them running",
		Long: `Run a manager and a set of daemons, and keep them running until SIGINT or SIGTERM.
FILE is TOML. The daemons start in its order, and stop in the reverse:

  [[daemon]]
  name = "lights"
  command = ["./lightsd", "--bus", "2"]
  notify = false  # unless it sends READY=1 to NOTIFY_SOCKET`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"toml"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	check := cmd.Flags().Bool("check", false, "only check the file, and exit")
	newLogger := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		log, err := newLogger()
		if err != nil {
			return err
		}
		config, err := supervisor.Load(args[0])
		if err != nil || *check {
			return err
		}
		config.Dir, config.Logger, config.Output = cmp.Or(s.dir, config.Dir), log, cmd.ErrOrStderr()
		return supervise(cmd.Context(), config)
	}
	return cmd
}

func supervise(ctx context.Context, config supervisor.Config) error {
	// Losing the reader of the log must not take the daemons down.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	running, err := supervisor.Start(ctx, config)
	if err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	config.Logger.Info("all daemons are up", "dir", running.Dir())
	err = sdnotify.Run(ctx, nil)
	return errors.Join(err, running.Stop())
}
