package fpctl

import (
	"context"
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/cli"
)

func setPINCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set-pin",
		Short: "Set or change the PIN, which guards enrollment",
		Long: `Set or change the PIN, which guards enrollment and ends a lockout. It is any text of 4 to 128 bytes.

With --pin-stdin, the input is the current PIN if there is one, and then the new PIN, a line each.`,
	}
	pins := newPINSource(cmd)
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) error {
		has, err := s.fingers.HasPIN(ctx)
		if err != nil {
			return err
		}
		current, pin, err := pins.change(ctx, s.messages, has)
		defer clear(current)
		defer clear(pin)
		if err != nil {
			return err
		}
		if err := s.fingers.SetPIN(ctx, current, pin); err != nil {
			return err
		}
		return s.result("The PIN is %s.", choose(has, "changed", "set"))
	})
	return cmd
}

func resetLockoutCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "reset-lockout", Short: "Enter the PIN to forget the failed attempts"}
	pins := newPINSource(cmd)
	noPIN := cmd.Flags().Bool("no-pin", false, "for a user who has no PIN; it needs the permission USE_BIOMETRIC_INTERNAL")
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) error {
		if *noPIN {
			if err := s.fingers.ClearLockout(ctx); err != nil {
				return err
			}
			return s.result("The lockout is reset.")
		}
		pin, err := s.askPIN(ctx, pins)
		if errors.Is(err, codes.NoPIN) {
			s.say("An administrator can end the lockout of a user without a PIN: fpctl reset-lockout --no-pin --user %d", s.uid)
		}
		if err != nil {
			return err
		}
		defer clear(pin)
		if err := s.fingers.ResetLockout(ctx, pin); err != nil {
			return err
		}
		return s.result("The lockout is reset.")
	})
	return cmd
}

// askPIN does not ask for a PIN that cannot be checked.
func (s *session) askPIN(ctx context.Context, pins *pinSource) ([]byte, error) {
	if has, err := s.fingers.HasPIN(ctx); err != nil {
		return nil, err
	} else if !has {
		return nil, codes.NoPIN
	}
	if err := pins.open(s.messages); err != nil {
		return nil, err
	}
	defer pins.close()
	return pins.read(ctx, "PIN")
}

func switchUserCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "switch-user UID|anyone",
		Short: "Say who is at the machine",
		Long: `Say who is at the machine. What other users are doing with the sensor is canceled, and their apps
are refused from then on, unless they have the permission USE_BIOMETRIC_INTERNAL, as everyone in a
private context has. A new stack admits anyone.`,
		Args: cobra.ExactArgs(1),
		RunE: withSession(func(ctx context.Context, s *session, args []string) error {
			uid := fingerprint.Anyone
			if args[0] != "anyone" {
				n, err := strconv.ParseUint(args[0], 10, 31)
				if err != nil {
					return cli.Usagef("%q is neither a uid nor \"anyone\"", args[0])
				}
				uid = int(n)
			}
			if err := s.Fingers.SwitchUser(ctx, uid); err != nil {
				return err
			}
			return s.result("The current user is %s.", choose(uid == fingerprint.Anyone, "anyone", strconv.Itoa(uid)))
		}),
	}
}
