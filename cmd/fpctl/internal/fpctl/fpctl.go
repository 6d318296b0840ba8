// Package fpctl is the fpctl command.
package fpctl

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/fpctl/internal/accuracy"
	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/safetext"
)

const overview = `Run the fingerprint stack, and enroll and check fingers with it.

Environment:
  BINDER_DIR    the folder of the stack's sockets (default: one private to you)
  FP_DATA_DIR   where "up" keeps prints and PINs (default: ~/.local/state/gobinder/fingerprint)
  FP_CONFIG     the configuration file that "up" gives to fpservice

Exit status:
  0  done, or a match     2  bad usage     4  unavailable
  1  failed, or no match  3  locked out`

const firstSteps = `  fpctl up &
  fpctl set-pin
  fpctl enroll          # elsewhere, five times: fpctl touch thumb
  fpctl verify          # elsewhere: fpctl touch thumb`

func rootCommand() *cobra.Command {
	root := &cobra.Command{Use: "fpctl", Short: "Run and use the fingerprint stack", Long: overview, Example: firstSteps}
	root.PersistentFlags().Int("user", 0, "act for the user with this `uid` (default: your own)")
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("The stack:", upCommand(), statusCommand(), demoCommand(), switchUserCommand())
	group("PINs and prints:", setPINCommand(), enrollCommand(), listCommand(), renameCommand(), removeCommand(), resetLockoutCommand())
	group("The sensor:", verifyCommand(), promptCommand(), touchCommand(), accuracy.Command())
	return root
}

// A session is what a command that talks to a stack works with.
type session struct {
	*fpstack.Client
	uid   int
	named bool // by --user
	// fingers acts for that user.
	fingers *fingerprint.Manager
	// out is for results, and messages for everything else.
	out, messages io.Writer
}

// withSession makes a command's RunE.
func withSession(run func(ctx context.Context, s *session, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) (err error) {
		s := &session{uid: os.Geteuid(), named: cmd.Flags().Changed("user"), out: cmd.OutOrStdout(), messages: cmd.ErrOrStderr()}
		if s.named {
			if s.uid, _ = cmd.Flags().GetInt("user"); s.uid < 0 || s.uid > math.MaxInt32 {
				return cli.Usagef("--user is a uid from 0 to %d, not %d", math.MaxInt32, s.uid)
			}
		}
		if s.Client, err = fpstack.Join(); err != nil {
			return cli.Exit(exitUnavailable, err)
		}
		defer s.Close()
		// Unless told otherwise the service decides, since in a container it sees another uid.
		if s.fingers = s.Fingers; s.named {
			s.fingers = s.Fingers.ForUser(s.uid)
		}
		return conclude(cmd.Context(), run(cmd.Context(), s, args))
	}
}

func (s *session) result(format string, args ...any) error {
	_, err := fmt.Fprintf(s.out, format+"\n", args...)
	return err
}

func (s *session) say(format string, args ...any) { fmt.Fprintf(s.messages, format+"\n", args...) }

// printJSON escapes what could drive a terminal, too, which leaves the value as it is.
func printJSON[T any](w io.Writer, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err == nil {
		_, err = fmt.Fprintln(w, safetext.Block(strings.ReplaceAll(string(text), "\x7f", `\u007f`)))
	}
	return err
}
