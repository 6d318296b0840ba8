// Package accuracy measures how well the whole stack tells fingers apart, on a folder of images.
package accuracy

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/internal/safetext"
)

// Command returns the command "measure".
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "measure FOLDER",
		Short: "Measure a HAL's accuracy on a folder of images",
		Long: `Enroll and verify a folder's images through a temporary stack, on the HAL's virtual sensor.

Images are named FINGER_IMPRESSION, such as 101_1.tif; other files are ignored. Each finger's first
five impressions are enrolled, and every later one is tried against every finger.`,
		Args: cobra.ExactArgs(1),
	}
	hal := cmd.Flags().String("hal", "libfprint", "the HAL, whose virtual sensor must take images")
	asJSON := cmd.Flags().Bool("json", false, "print the result as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		r, err := run(cmd.Context(), *hal, args[0], cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		text := r.String()
		if *asJSON {
			encoded, err := json.MarshalIndent(r, "", "  ")
			if err != nil {
				return err
			}
			text = string(encoded) + "\n"
		}
		_, err = io.WriteString(cmd.OutOrStdout(), safetext.Block(text))
		return err
	}
	return cmd
}

func run(ctx context.Context, hal, dir string, messages io.Writer) (_ report, err error) {
	fingers, err := readFolder(dir)
	if err != nil {
		return report{}, err
	}
	scratch, err := os.MkdirTemp("", "fpctl-measure-")
	if err != nil {
		return report{}, err
	}
	defer os.RemoveAll(scratch)
	config := fpstack.TemporaryConfig(scratch)
	config.Flags = []string{"--log-level=error"}
	config.DaemonFlags = []string{"--hal=" + hal, "--virtual-sensor"}
	config.Output = messages
	stack, err := fpstack.Start(ctx, config)
	if err != nil {
		return report{}, err
	}
	defer func() { err = errors.Join(err, stack.Stop()) }()
	return measure(ctx, stack.Client, fingers, messages)
}

func (r report) String() string {
	line := func(what string, n, of int, exceptions string, names []string) string {
		if len(names) > 0 {
			return fmt.Sprintf("%-18s %d of %d (%s: %s)\n", what, n, of, exceptions, strings.Join(names, ", "))
		}
		return fmt.Sprintf("%-18s %d of %d\n", what, n, of)
	}
	return line("fingers enrolled", r.Fingers-len(r.NotEnrolled), r.Fingers, "refused", r.NotEnrolled) +
		line("genuine accepted", r.Genuine.Accepted, r.Genuine.Tried, "rejected", r.Genuine.Errors) +
		line("impostors accepted", r.Impostor.Accepted, r.Impostor.Tried, "accepted", r.Impostor.Errors)
}
