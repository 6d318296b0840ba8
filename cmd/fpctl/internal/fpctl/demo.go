package fpctl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/internal/safetext"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Enroll, verify, kill a daemon and recover, on a temporary stack",
		Long: `Start a stack in a temporary folder, enroll and verify a finger, kill fingerprintd in the middle of
an authentication, and watch the stack recover. Each step is checked, and a failure gives exit
status 1. It touches neither a running stack nor your own prints, and leaves nothing behind.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			survivePipe()
			return conclude(cmd.Context(), runDemo(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()))
		},
	}
}

func runDemo(ctx context.Context, out, messages io.Writer) error {
	folder, err := os.MkdirTemp("", "fpctl-demo-")
	if err != nil {
		return fmt.Errorf("make a temporary folder: %w", err)
	}
	defer os.RemoveAll(folder)
	log, err := os.Create(filepath.Join(folder, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	d := &demo{out: out, config: fpstack.TemporaryConfig(folder)}
	d.config.Output = log
	d.config.Logger = slog.New(slog.NewTextHandler(log, nil))
	err = d.run(ctx)
	if d.stack != nil {
		err = errors.Join(err, d.stack.Stop())
	}
	if logged, _ := os.ReadFile(log.Name()); err != nil && ctx.Err() == nil && len(logged) > 0 {
		fmt.Fprintf(messages, "\nThe stack's log:\n%s\n", safetext.Block(string(logged)))
	}
	return err
}
