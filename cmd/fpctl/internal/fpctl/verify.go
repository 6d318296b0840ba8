package fpctl

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Wait for a finger and check it",
		Long: `Wait for a finger and check it.

Exit status:
  0  a match
  1  no match, within the attempts and the timeout
  3  locked out
  4  unavailable: no stack, no sensor, no print, no permission, or another program took the sensor`,
	}
	attempts := cmd.Flags().Uint16("attempts", 1, "give up after this `number` of wrong fingers; 0 goes on until lockout")
	timeout := addDuration(cmd, "timeout", 0, "give up after this long (default: never)")
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) error {
		var match fingerprint.Match
		err := within(ctx, *timeout, func(ctx context.Context) (err error) {
			match, err = s.fingers.Authenticate(ctx, fingerprint.AuthOptions{Attempts: int(*attempts), OnEvent: s.narrate(int(*attempts))})
			return err
		})
		switch {
		case err != nil:
			return verdict(err)
		case match.Print == nil:
			return s.result("Matched.")
		}
		return s.result("Matched %s.", describe(*match.Print))
	})
	return cmd
}

func (s *session) narrate(attempts int) func(fingerprint.Event) {
	var help helpFilter
	return func(e fingerprint.Event) {
		switch e.Kind {
		case fingerprint.Listening:
			s.say("Touch the sensor.")
		case fingerprint.Acquired:
			if line := help.line(e.Help); line != "" {
				s.say("%s", line)
			}
		case fingerprint.Rejected:
			if attempts--; attempts != 0 { // the last one is the command's error
				s.say("Not recognized. Try again.")
			}
		}
	}
}
