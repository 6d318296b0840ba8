package fpctl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/internal/safetext"
)

// stepTimeout only keeps a broken stack from hanging the demo. A step takes milliseconds.
const stepTimeout = 30 * time.Second

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Enroll, verify, kill a daemon and recover, on a temporary stack",
		Long: `Start a stack in a temporary folder, enroll and verify a finger, kill fingerprintd in the middle of
an authentication, and watch the stack recover. Each step is checked, and a failure gives exit
status 1. It touches neither a running stack nor your own prints, and leaves nothing behind.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			survivePipe()
			return conclude(cmd.Context(), demo(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()))
		},
	}
}

func demo(ctx context.Context, out, messages io.Writer) error {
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
	s := &story{out: out, config: fpstack.Config{
		Dir: filepath.Join(folder, "sockets"), DataDir: filepath.Join(folder, "data"),
		ServiceFlags: []string{"--config="}, // not the user's $FP_CONFIG
		Output:       log, Logger: slog.New(slog.NewTextHandler(log, nil)),
	}}
	err = s.tell(ctx)
	if s.stack != nil {
		err = errors.Join(err, s.stack.Stop())
	}
	if logged, _ := os.ReadFile(log.Name()); err != nil && ctx.Err() == nil && len(logged) > 0 {
		fmt.Fprintf(messages, "\nThe stack's log:\n%s\n", safetext.Block(string(logged)))
	}
	return err
}

func (s *story) tell(ctx context.Context) error {
	steps := s.steps()
	for i, step := range steps {
		fmt.Fprintf(s.out, "[%d/%d] %s\n", i+1, len(steps), step.title)
		limited, cancel := context.WithTimeout(ctx, stepTimeout)
		err := step.run(limited)
		cancel()
		if err != nil {
			return fmt.Errorf("step %d failed: %v", i+1, err) //nolint:errorlint // the cause must not choose the exit status
		}
	}
	fmt.Fprintf(s.out, "\nAll %d steps passed. To go on by hand, run `fpctl up`.\n", len(steps))
	return nil
}
