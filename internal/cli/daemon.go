package cli

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Daemon returns a daemon's root command, for [Main]. The context given to
// run ends on SIGTERM or SIGINT; returning its error then counts as success.
func Daemon(name, short string, run func(context.Context, *slog.Logger) error) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs}
	newLogger := LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log, err := newLogger()
		if err != nil {
			return err
		}
		// Losing the reader of the log must not end a daemon before it has cleaned up.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		ctx := cmd.Context()
		err = run(ctx, log.With("program", name))
		if ctx.Err() != nil && (errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx))) {
			return nil
		}
		return err
	}
	return cmd
}

// LogFlags adds --log-level and --log-format to cmd. Once the flags are parsed,
// the returned function builds the logger, which writes to cmd's stderr.
func LogFlags(cmd *cobra.Command) func() (*slog.Logger, error) {
	level := cmd.Flags().String("log-level", "info", "least `level` to log: debug, info, warn or error")
	format := cmd.Flags().String("log-format", "text", "`format` of the log: text or json")
	return func() (*slog.Logger, error) {
		var least slog.Level
		if least.UnmarshalText([]byte(*level)) != nil {
			return nil, Usagef("--log-level is debug, info, warn or error, not %q", *level)
		}
		options := &slog.HandlerOptions{Level: least}
		switch *format {
		case "text":
			return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
		case "json":
			return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
		}
		return nil, Usagef("--log-format is text or json, not %q", *format)
	}
}
