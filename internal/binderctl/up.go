package binderctl

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/daemon"
	"github.com/gobinder/gobinder/internal/supervisor"
)

func upCommand(s *settings) *cobra.Command {
	var cmd *cobra.Command
	var check bool
	cmd = daemon.Command("binderctl", "Run a manager and a set of daemons, and keep them running", func(ctx context.Context, log *slog.Logger) error {
		config, err := supervisor.Load(cmd.Flags().Arg(0))
		if err != nil || check {
			return err
		}
		if s.dir != "" {
			config.Dir = s.dir
		}
		config.Logger, config.Output = log, cmd.ErrOrStderr()
		running, err := supervisor.Start(ctx, config)
		if err != nil {
			return err
		}
		log.Info("all daemons are up", "dir", running.Dir())
		return daemon.Serve(ctx, supervised{running})
	})
	cmd.Use, cmd.Args = "up FILE", cobra.ExactArgs(1)
	cmd.Long = cmd.Short + " until SIGINT or SIGTERM.\nFILE is TOML; the daemons start in its order and stop in the reverse."
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"toml"}, cobra.ShellCompDirectiveFilterFileExt)
	cmd.Flags().BoolVar(&check, "check", false, "only check the file, and exit")
	return cmd
}

// supervised lets daemon.Serve announce the set's readiness and stop it. Each
// daemon has a stop timeout of its own.
type supervised struct{ *supervisor.Supervisor }

func (s supervised) Shutdown(context.Context) error { return s.Stop() }
func (supervised) Done() <-chan struct{}            { return nil }
