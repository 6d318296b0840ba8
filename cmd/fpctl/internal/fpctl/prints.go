package fpctl

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/safetext"
)

// A printReport is a print as JSON. Scripts rely on its keys.
type printReport struct {
	ID      int32  `json:"id"`
	Name    string `json:"name"`
	Problem string `json:"problem,omitempty"`
}

func reportOf(p fingerprint.Print) printReport {
	return printReport{ID: p.ID, Name: p.Name, Problem: p.Problem}
}

func describe(p fingerprint.Print) string {
	return fmt.Sprintf(`"%s" (id %d)`, safetext.Line(p.Name), p.ID)
}

func enrollCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "enroll",
		Short: "Enter the PIN and record a finger",
		Long:  "Enter the PIN and record a finger, which takes five touches of the virtual sensor.",
	}
	pins := newPINSource(cmd)
	name := cmd.Flags().String("name", "", "what to call the print (default: the first free number)")
	asJSON := cmd.Flags().Bool("json", false, "print the new print as JSON")
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) error {
		// The service judges the name before the id, so a bad one need not cost five touches.
		if *name != "" {
			if err := s.fingers.Rename(ctx, 0, *name); err != nil && !errors.Is(err, codes.NoSuchPrint) {
				return err
			}
		}
		pin, err := s.askPIN(ctx, pins)
		if err != nil {
			return err
		}
		defer clear(pin)
		p, err := s.fingers.Enroll(ctx, pin, newProgress(s.messages, "").onEvent)
		if err != nil {
			return err
		}
		if *name != "" {
			if err := s.fingers.Rename(ctx, p.ID, *name); err != nil {
				return fmt.Errorf("the finger is enrolled as %s, but could not be renamed: %w", describe(p), err)
			}
			p.Name = *name
		}
		if *asJSON {
			return printJSON(s.out, reportOf(p))
		}
		return s.result("Enrolled %s.", describe(p))
	})
	return cmd
}

func listCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the enrolled prints, oldest first"}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) error {
		prints, err := s.fingers.List(ctx)
		if err != nil {
			return err
		}
		reports := []printReport{}
		warned := map[string]bool{"": true}
		for _, p := range prints {
			reports = append(reports, reportOf(p))
			if !warned[p.Problem] {
				warned[p.Problem] = true
				s.say("fpctl: warning: %s", safetext.Line(p.Problem))
			}
		}
		if *asJSON {
			return printJSON(s.out, reports)
		}
		if len(prints) == 0 {
			s.say("No fingerprint is enrolled. Add one with `fpctl enroll`.")
			return nil
		}
		table := tabwriter.NewWriter(s.out, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "ID\tNAME")
		for _, p := range prints {
			fmt.Fprintf(table, "%d\t%s\n", p.ID, safetext.Line(p.Name))
		}
		return table.Flush()
	})
	return cmd
}

func renameCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rename ID NAME",
		Short: "Name a print",
		Long:  "Name a print. A name is 1 to 128 bytes of UTF-8, without control characters.",
		Args:  cobra.ExactArgs(2),
		RunE: withSession(func(ctx context.Context, s *session, args []string) error {
			id, err := parseID(args[0])
			if err != nil {
				return err
			}
			if err := s.fingers.Rename(ctx, id, args[1]); err != nil {
				return err
			}
			return s.result("Renamed to %s.", describe(fingerprint.Print{ID: id, Name: args[1]}))
		}),
	}
}

func removeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "remove ID|--all", Short: "Delete one print, or all of the user's"}
	all := cmd.Flags().Bool("all", false, "delete all of the user's prints")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if *all && len(args) > 0 || !*all && len(args) != 1 {
			return errors.New("give either one print's id or --all")
		}
		return nil
	}
	cmd.RunE = withSession(func(ctx context.Context, s *session, args []string) error {
		if *all {
			return s.removeAll(ctx)
		}
		id, err := parseID(args[0])
		if err != nil {
			return err
		}
		if err := s.fingers.Remove(ctx, id); err != nil {
			return err
		}
		return s.result("Removed print %d.", id)
	})
	return cmd
}

func (s *session) removeAll(ctx context.Context) error {
	removed, err := s.fingers.RemoveAll(ctx)
	if err == nil && len(removed) == 0 {
		s.say("No fingerprint was enrolled.")
	}
	for _, p := range removed {
		err = errors.Join(err, s.result("Removed %s.", describe(p)))
	}
	return err
}

func parseID(text string) (int32, error) {
	id, err := strconv.ParseUint(text, 10, 31)
	if err != nil || id == 0 {
		return 0, cli.Usagef("%q is not a print's id; `fpctl list` shows them", text)
	}
	return int32(id), nil
}
