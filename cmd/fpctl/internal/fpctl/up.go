package fpctl

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/safetext"
	"github.com/gobinder/gobinder/internal/sdnotify"
	"github.com/gobinder/gobinder/internal/storefile"
)

func upCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run the stack in the foreground, until Ctrl-C",
		Long: `Run servicemanager, fingerprintd with its HAL, and fpservice, and restart any that dies or freezes.
Prints and PINs are kept in $FP_DATA_DIR. If the sensor cannot be opened, the exit status is 4.`,
	}
	flags := cmd.Flags()
	flags.String("hal", "virtual", "the HAL: virtual, libfprint, another `name` for the command vendorhal-NAME, or a path")
	flags.Bool("virtual-sensor", false, "have the HAL simulate a sensor, which \"fpctl touch\" feeds")
	flags.Bool("trusted-enroll", false, "let fprintd-bridge enroll fingers without a PIN")
	flags.String("config", "", "fpservice's configuration `file` (default $FP_CONFIG)")
	addDuration(cmd, "hal-timeout", 0, "replace a HAL that is silent for this long (default 3s)")
	watchdog := addDuration(cmd, "watchdog", 5*time.Second, "replace a daemon that is frozen for this long; 0 never does")
	newLogger := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		config := fpstack.Config{
			Flags:        given(cmd, "log-level", "log-format"),
			DaemonFlags:  given(cmd, "hal", "virtual-sensor", "hal-timeout", "trusted-enroll"),
			ServiceFlags: given(cmd, "config"),
			Watchdog:     *watchdog, Output: cmd.ErrOrStderr(),
		}
		if config.Logger, err = newLogger(); err != nil {
			return err
		}
		if config.DataDir, err = storefile.DataDir(); err != nil {
			return err
		}
		survivePipe()
		return conclude(cmd.Context(), up(cmd.Context(), config, cmd.OutOrStdout()))
	}
	return cmd
}

// given spells out those of the flags that the user set, to pass them on.
func given(cmd *cobra.Command, names ...string) (flags []string) {
	for _, name := range names {
		if flag := cmd.Flag(name); flag.Changed {
			flags = append(flags, fmt.Sprintf("--%s=%v", name, flag.Value))
		}
	}
	return flags
}

func up(ctx context.Context, config fpstack.Config, out io.Writer) error {
	stack, err := fpstack.Start(ctx, config)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "The fingerprint stack is ready. Ctrl-C stops it.\n  sockets  %s\n  data     %s\n",
		safetext.Line(stack.Process.Dir()), safetext.Line(config.DataDir))
	err = sdnotify.Run(ctx, nil)
	if stopErr := stack.Stop(); stopErr != nil {
		config.Logger.Warn("the stack did not stop cleanly", "cause", stopErr)
	}
	return err
}
