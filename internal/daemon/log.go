package daemon

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
)

// LogFlags adds --log-level and --log-format to cmd. Once the flags are parsed,
// the returned function builds the logger, which writes to cmd's stderr.
func LogFlags(cmd *cobra.Command) func() (*slog.Logger, error) {
	level := cmd.Flags().String("log-level", "info", "least `level` to log: debug, info, warn or error")
	format := cmd.Flags().String("log-format", "text", "`format` of the log: text or json")
	return func() (*slog.Logger, error) {
		var least slog.Level
		if least.UnmarshalText([]byte(*level)) != nil {
			return nil, cli.Usagef("--log-level is debug, info, warn or error, not %q", *level)
		}
		options := &slog.HandlerOptions{Level: least}
		switch *format {
		case "text":
			return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
		case "json":
			return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
		}
		return nil, cli.Usagef("--log-format is text or json, not %q", *format)
	}
}
