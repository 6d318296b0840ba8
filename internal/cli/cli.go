// Package cli gives every command the same manners: --help and --version,
// results on stdout, messages on stderr, and exit status 2 for bad usage.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/safetext"
)

// Main runs root with the program's arguments and exits. The command's context
// ends on the first SIGINT or SIGTERM; a second one ends the program at once.
func Main(root *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(Run(ctx, root, os.Args[1:]))
}

// Run executes root, reports any error on its stderr and returns the exit status.
// Commands do their work in RunE: whatever fails before it is bad usage.
func Run(ctx context.Context, root *cobra.Command, args []string) int {
	root.Version = Version()
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(append([]string{}, args...)) // cobra takes nil to mean os.Args

	started := false
	noteStart(root, &started)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}

	exit := &exitError{status: 1, cause: err, usage: !started}
	errors.As(err, &exit)
	if exit.cause != nil {
		fmt.Fprintf(root.ErrOrStderr(), "%s: %s\n", root.Name(), safetext.Block(err.Error()))
	}
	if exit.usage {
		fmt.Fprintf(root.ErrOrStderr(), "Run '%s --help' for usage.\n", cmd.CommandPath())
		return 2
	}
	return exit.status
}

// noteStart makes each command record that its arguments were accepted.
func noteStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	} else if cmd.Run == nil {
		cmd.RunE = needSubcommand
	}
	if cmd.Args == nil && !cmd.HasSubCommands() {
		cmd.Args = cobra.NoArgs
	}
	for _, sub := range cmd.Commands() {
		noteStart(sub, started)
	}
}

// needSubcommand replaces cobra's default, which prints help and succeeds.
func needSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return Usagef("unknown command %q for %q", args[0], cmd.CommandPath())
	}
	return Usagef("a command is needed\n\n%s", cmd.UsageString())
}
