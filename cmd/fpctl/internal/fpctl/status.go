package fpctl

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/safetext"
)

// A report is what status prints. Scripts rely on its keys.
type report struct {
	Ready         bool           `json:"ready"`
	Problem       string         `json:"problem,omitempty"`
	PIDs          map[string]int `json:"pids"`
	HAL           string         `json:"hal"`
	Sensor        string         `json:"sensor"`
	Busy          bool           `json:"busy"`
	EnrollTouches int            `json:"enroll_touches"`
	MaxPrints     int            `json:"max_prints"`
	HALDeaths     int            `json:"hal_deaths"`
	CurrentUser   *int           `json:"current_user"` // null for anyone
	User          *userReport    `json:"user,omitempty"`
	Warnings      []string       `json:"warnings"`
}

// A userReport has null for what could not be read.
type userReport struct {
	UID     int            `json:"uid"`
	HasPIN  *bool          `json:"has_pin"`
	Prints  *int           `json:"prints"`
	Lockout *lockoutReport `json:"lockout"`
}

type lockoutReport struct {
	Locked           bool `json:"locked"`
	Permanent        bool `json:"permanent"`
	RemainingSeconds int  `json:"remaining_s"`
	Failures         int  `json:"failures"`
}

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Probe the stack; the exit status is 0 once it is ready",
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	wait := addDuration(cmd, "wait", 0, "wait this long for the stack to be ready")
	cmd.RunE = withSession(func(ctx context.Context, s *session, _ []string) (err error) {
		status, problem := s.probe(ctx, *wait)
		r := s.report(ctx, status, problem)
		if *asJSON {
			err = printJSON(s.out, r)
		} else if len(r.PIDs) > 0 {
			err = r.print(s.out)
		}
		if problem != nil {
			return cli.Exit(exitUnavailable, problem)
		}
		return err
	})
	return cmd
}

func (s *session) probe(ctx context.Context, wait time.Duration) (fpstack.Status, error) {
	if wait == 0 {
		return s.Status(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return s.AwaitReady(ctx)
}

func (s *session) report(ctx context.Context, status fpstack.Status, problem error) report {
	r := report{
		Ready: status.Ready, PIDs: status.PIDs, HAL: status.HALName, Sensor: status.SensorName, Busy: status.Busy,
		EnrollTouches: status.EnrollTouches, MaxPrints: status.MaxPrints, HALDeaths: status.HALDeaths,
		Warnings: append([]string{}, status.DamagedFiles...),
	}
	if status.ServicePID != 0 && status.CurrentUser != fingerprint.Anyone {
		r.CurrentUser = &status.CurrentUser
	}
	if problem != nil {
		r.Problem = problem.Error()
		return r
	}
	r.User = &userReport{UID: s.uid}
	if has, err := s.fingers.HasPIN(ctx); r.readable(err) {
		r.User.HasPIN = &has
	}
	if prints, err := s.fingers.List(ctx); r.readable(err) {
		r.User.Prints = new(len(prints))
		for _, p := range prints {
			r.warn(p.Problem)
		}
	}
	if l, err := s.fingers.Lockout(ctx); r.readable(err) {
		r.User.Lockout = &lockoutReport{l.Locked(), l.Permanent, int(math.Ceil(l.Remaining.Seconds())), l.Failures}
		r.warn(l.Problem)
	}
	return r
}

func (r *report) readable(err error) bool {
	if err != nil {
		r.warn(err.Error())
	}
	return err == nil
}

func (r *report) warn(problem string) {
	if problem != "" && !slices.Contains(r.Warnings, problem) {
		r.Warnings = append(r.Warnings, problem)
	}
}

func (r report) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(label, format string, args ...any) {
		fmt.Fprintf(table, "%s\t%s\n", label, safetext.Line(fmt.Sprintf(format, args...)))
	}
	row("stack", "%s", choose(r.Ready, "ready", "not ready"))
	for _, name := range []string{fpstack.Manager, fpstack.Service, fpstack.Daemon, fpstack.HAL} {
		row(name, "%s", choose(r.PIDs[name] != 0, fmt.Sprint("pid ", r.PIDs[name]), "not found"))
	}
	if r.Ready {
		row("sensor", "%s (HAL %s), %s", r.Sensor, r.HAL, choose(r.Busy, "in use", "idle"))
	}
	if r.HALDeaths > 0 {
		row("HAL deaths", "%d", r.HALDeaths)
	}
	if r.CurrentUser != nil {
		row("current user", "%d", *r.CurrentUser)
	}
	if r.User != nil {
		row(fmt.Sprint("user ", r.User.UID), "%s", r.User.summary(r.MaxPrints))
	}
	for _, warning := range r.Warnings {
		row("warning", "%s", warning)
	}
	return table.Flush()
}

func (u userReport) summary(maxPrints int) string {
	var facts []string
	if u.HasPIN != nil {
		facts = append(facts, choose(*u.HasPIN, "PIN set", "no PIN"))
	}
	if u.Prints != nil {
		facts = append(facts, fmt.Sprintf("%d of %d prints", *u.Prints, maxPrints))
	}
	switch l := u.Lockout; {
	case l == nil:
	case l.Permanent:
		facts = append(facts, "locked out until the PIN is entered")
	case l.Locked:
		facts = append(facts, fmt.Sprintf("locked out for %ds", l.RemainingSeconds))
	case l.Failures > 0:
		facts = append(facts, fmt.Sprintf("failed attempts: %d", l.Failures))
	}
	return strings.Join(facts, ", ")
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
