package fpctl

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/internal/cli"
)

func promptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "prompt",
		Short: "Ask for a finger or the PIN in a dialog, drawn in the terminal",
		Long: `Ask for a finger or the PIN with a BiometricPrompt, and draw its dialog in the terminal. The exit
status is as for "verify"; declining counts as no match.

With --serve, ask nothing, and draw the prompts of other programs until Ctrl-C.`,
	}
	var p biometric.Prompt
	flags := cmd.Flags()
	flags.StringVar(&p.Title, "title", "Confirm that it is you", "the dialog's title")
	flags.StringVar(&p.Subtitle, "subtitle", "", "a line below the title")
	flags.StringVar(&p.Description, "description", "", "more about what is being asked")
	flags.StringVar(&p.NegativeButton, "negative", "", "offer a button with this `label`, which declines, in place of the PIN")
	flags.Int64Var(&p.OperationID, "operation-id", 0, "have this `number` signed into a token, and print the token in hexadecimal")
	allow := flags.StringSlice("allow", []string{"finger", "pin"}, "what may answer, as a `list`: finger, strong (a finger on a strong sensor), pin")
	serve := flags.Bool("serve", false, "draw the prompts of other programs")
	timeout := addDuration(cmd, "timeout", 0, "give up after this long (default: never)")
	pins := newPINSource(cmd)
	for _, name := range []string{"title", "subtitle", "description", "negative", "operation-id", "allow", "timeout"} {
		cmd.MarkFlagsMutuallyExclusive("serve", name)
	}
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) error {
		if p.NegativeButton != "" && !flags.Changed("allow") {
			*allow = []string{"finger"}
		}
		if err := setAuthenticators(&p, *allow); err != nil {
			return err
		}
		prompts := biometric.NewManager(s.Process)
		defer prompts.Close()
		stop, err := prompts.ServeDialog(ctx, screen{out: s.messages, pinsOnStdin: pins.fromStdin}.draw)
		if err != nil {
			return verdict(err)
		}
		if *serve {
			s.say("Waiting for prompts. Ctrl-C ends this.")
			<-ctx.Done()
			return nil
		}
		if s.named {
			prompts = prompts.ForUser(s.uid)
		}
		var result biometric.Result
		err = within(ctx, *timeout, func(ctx context.Context) (err error) {
			result, err = prompts.Authenticate(ctx, p)
			return err
		})
		stop() // the dialog gives the terminal back
		if err != nil {
			return verdict(err)
		}
		return s.confirm(p, result)
	})
	return cmd
}

func (s *session) confirm(p biometric.Prompt, result biometric.Result) error {
	by := "Confirmed with " + choose(result.ByPIN, "the PIN.", "a finger.")
	if p.OperationID == 0 {
		return s.result("%s", by)
	}
	s.say("%s", by)
	return s.result("%x", result.Token)
}

func setAuthenticators(p *biometric.Prompt, allow []string) error {
	for _, name := range allow {
		switch {
		case name == "strong", name == "finger" && p.OperationID != 0: // only a strong sensor signs
			p.Authenticators |= biometric.Strong
		case name == "finger":
			p.Authenticators |= biometric.Weak
		case name == "pin":
			p.Authenticators |= biometric.DeviceCredential
		default:
			return cli.Usagef("--allow takes finger, strong and pin, not %q", name)
		}
	}
	switch pin := p.Authenticators&biometric.DeviceCredential != 0; {
	case p.Authenticators == 0:
		return cli.Usagef("--allow needs at least one of finger, strong and pin")
	case pin && p.NegativeButton != "":
		return cli.Usagef("a prompt offers either the PIN or a --negative button")
	case !pin && p.NegativeButton == "":
		p.NegativeButton = "Cancel"
	}
	return nil
}
