// Package binderctl is the command that inspects and calls any service. It has
// no generated code: it asks each object for its schema.
package binderctl

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// settings are the flags that most commands share.
type settings struct {
	dir     string
	timeout time.Duration
	wait    bool
	json    bool
}

// Command returns binderctl's root command.
func Command() *cobra.Command {
	s := &settings{timeout: 25 * time.Second}
	root := &cobra.Command{
		Use:   "binderctl",
		Short: "Inspect and call any service in a Binder context",
	}
	root.PersistentFlags().StringVar(&s.dir, "dir", "", "the context's `folder` (default $BINDER_DIR, else one private to the user)")
	_ = root.MarkPersistentFlagDirname("dir") // the flag exists
	root.AddCommand(
		listCommand(s), checkCommand(s), pingCommand(s), describeCommand(s), callCommand(s),
		watchCommand(s), dumpCommand(s), statsCommand(s), traceCommand(s), upCommand(s),
	)
	for _, cmd := range root.Commands() {
		explainArgs(cmd)
	}
	return root
}

// explainArgs makes a wrong number of arguments show what cmd takes, where cobra only counts them.
func explainArgs(cmd *cobra.Command) {
	check := cmd.Args
	if check == nil {
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if check(cmd, args) == nil {
			return nil
		}
		form := cmd.Parent().Name() + " " + cmd.Use
		switch {
		case len(args) == 0 && strings.Contains(cmd.Use, "NAME"):
			return fmt.Errorf("a service's name is missing; 'binderctl list' shows them\nThe form is: %s", form)
		case len(args) == 0:
			return fmt.Errorf("an argument is missing\nThe form is: %s", form)
		case cmd.Name() == "call" && len(args) == 1:
			return fmt.Errorf("the method is missing; 'binderctl describe NAME' lists them\nThe form is: %s", form)
		case cmd.Name() == "call":
			return errors.New(`the method's arguments go in one quoted JSON text, such as '["a", 1]'`)
		}
		return fmt.Errorf("too many arguments\nThe form is: %s", form)
	}
}

// client makes cmd a command that runs in a session.
func (s *settings) client(cmd *cobra.Command, run func(*session, []string) error) *cobra.Command {
	cmd.Flags().DurationVar(&s.timeout, "timeout", s.timeout, "give up on an answer after this long; 0 never does")
	cmd.Flags().BoolVar(&s.wait, "wait", false, "wait for the manager and the service to appear, up to --timeout")
	cmd.Flags().BoolVar(&s.json, "json", false, "print JSON for scripts")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		session, err := s.open(cmd.Context(), cmd)
		if err != nil {
			return err
		}
		defer session.close()
		if err := run(session, args); err != nil {
			return err
		}
		return session.out.failure()
	}
	return cmd
}
