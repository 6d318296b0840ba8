// Command bench measures gobinder beside other ways to call a local process.
package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/bench/internal/harness"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
	"github.com/gobinder/gobinder/bench/internal/report"
	"github.com/gobinder/gobinder/bench/internal/system"
	"github.com/gobinder/gobinder/internal/cli"
)

func main() {
	harness.RunIfChild()
	cli.Main(newCommand())
}

type options struct {
	scenarios, systems, probes []string
	plan                       harness.Plan
	out                        string
	callTimeout                time.Duration
	strict                     bool
}

func newCommand() *cobra.Command {
	var o options
	root := &cobra.Command{
		Use:   "bench",
		Short: "Measure gobinder beside other ways to call a local process",
		Long: `Measure gobinder beside other ways to call a local process.

Prints the results, and then each target's outcome. Writes results.json and
costs.json. Naming only scenarios skips the probes, and the other way round.
Each scenario has its own list of systems, from which --system chooses;
gobinder-socket, if named, runs wherever gobinder does.`,
		Example: "  bench --scenario small --system gobinder,net/rpc --repeats 3 --profile out/profiles",
		Args:    cobra.NoArgs,
		RunE:    o.run,
	}
	root.CompletionOptions.DisableDefaultCmd = true
	root.PersistentFlags().StringVar(&o.out, "out", "out", "the `folder` of the JSON files")
	flags := root.Flags()
	flags.StringSliceVar(&o.scenarios, "scenario", nil, oneOf(load.Scenarios, func(s load.Scenario) string { return s.Name }))
	flags.StringSliceVar(&o.systems, "system", nil, oneOf(system.All, func(s system.System) string { return s.Name }))
	flags.StringSliceVar(&o.probes, "probe", nil, oneOf(probe.All, func(p probe.Probe) string { return p.Name }))
	flags.IntVar(&o.plan.Repeats, "repeats", 3, "take the median of this many measurements")
	flags.DurationVar(&o.plan.Duration, "duration", 250*time.Millisecond, "the length of one measurement; scenarios with many or slow callers take up to 4 times this")
	flags.DurationVar(&o.plan.WarmUp, "warm-up", 100*time.Millisecond, "the unmeasured load before it")
	flags.DurationVar(&o.callTimeout, "call-timeout", 0, "give every echo a context with this deadline")
	flags.StringVar(&o.plan.ProfileDir, "profile", "", "write CPU profiles of clients and servers to this `folder`")
	flags.BoolVar(&o.strict, "strict", false, "exit 1 if a target is missed")

	root.AddCommand(
		o.printCommand("markdown", "Print the last run's figures as Markdown", report.Report.WriteMarkdown),
		o.printCommand("chart", "Print the last run's results as an SVG chart", report.Report.WriteChart),
		newScaleCommand(),
	)
	return root
}

func (o *options) printCommand(name, short string, write func(report.Report, io.Writer) error) *cobra.Command {
	return &cobra.Command{
		Use:   name,
		Short: short,
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := report.Load(o.out)
			if err != nil {
				return err
			}
			return write(r, cmd.OutOrStdout())
		},
	}
}

func newScaleCommand() *cobra.Command {
	var connections int
	cmd := &cobra.Command{
		Use:   "scale",
		Short: "Load one server with connections and objects, and with a tenth of them",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if connections < 10 {
				return cli.Usagef("--connections must be at least 10")
			}
			plan := harness.Plan{Progress: cmd.ErrOrStderr()}
			var rows []report.Scale
			for _, n := range []int{connections / 10, connections} {
				row, err := plan.RunScale(cmd.Context(), n)
				if err != nil {
					return err
				}
				rows = append(rows, row)
			}
			return report.WriteScale(cmd.OutOrStdout(), rows)
		},
	}
	cmd.Flags().IntVar(&connections, "connections", 10_000, "the larger load; each connection holds 100 objects")
	return cmd
}

func oneOf[T any](all []T, name func(T) string) string {
	var names []string
	for _, item := range all {
		names = append(names, name(item))
	}
	return "only these `names`, of: " + strings.Join(names, ", ")
}

func (o *options) run(cmd *cobra.Command, _ []string) (err error) {
	o.plan.Progress = cmd.ErrOrStderr()
	if err := o.completePlan(); err != nil {
		return cli.Usagef("%w", err)
	}
	if o.plan.ProfileDir != "" {
		if err := os.MkdirAll(o.plan.ProfileDir, 0o755); err != nil {
			return err
		}
	}
	var r report.Report
	if r.Results, err = o.plan.RunScenarios(cmd.Context()); err != nil {
		return err
	}
	if r.Costs, err = o.plan.RunProbes(cmd.Context()); err != nil {
		return err
	}
	if err := r.WriteText(cmd.OutOrStdout()); err != nil {
		return err
	}
	if err := r.Save(o.out); err != nil {
		return err
	}
	if missed := r.Missed(); o.strict && missed > 0 {
		return fmt.Errorf("targets missed: %d", missed)
	}
	return nil
}

func (o *options) completePlan() (err error) {
	p := &o.plan
	if p.Repeats < 1 || p.Duration <= 0 || o.callTimeout < 0 {
		return errors.New("--repeats, --duration and --call-timeout must be positive")
	}
	if p.Scenarios, err = pick(o.scenarios, load.Named); err != nil {
		return err
	}
	if p.Probes, err = pick(o.probes, probe.Named); err != nil {
		return err
	}
	if _, err = pick(o.systems, system.Named); err != nil {
		return err
	}
	if p.Scenarios == nil && p.Probes == nil {
		p.Scenarios, p.Probes = slices.Clone(load.Scenarios), probe.All
	}
	p.ProbeSystems = o.choose("the probes", []string{system.Gobinder, system.GobinderSocket})
	runs := len(p.Probes) * len(p.ProbeSystems)
	for i := range p.Scenarios {
		s := &p.Scenarios[i]
		s.Systems = o.choose(s.Name, s.Systems)
		s.Timeout = cmp.Or(o.callTimeout, s.Timeout)
		runs += len(s.Systems)
	}
	if runs == 0 {
		return errors.New("none of these systems runs these scenarios or probes")
	}
	return nil
}

// choose returns those of the offered systems that are wanted and installed.
func (o *options) choose(work string, offered []string) (chosen []string) {
	for _, s := range system.All {
		wanted := slices.Contains(offered, s.Name)
		if o.systems != nil {
			able := wanted || s.Name == system.GobinderSocket && slices.Contains(offered, system.Gobinder)
			wanted = able && slices.Contains(o.systems, s.Name)
		}
		if !wanted {
			continue
		}
		if err := s.Installed(); err != nil {
			fmt.Fprintf(o.plan.Progress, "skipping %s in %s: %v\n", s.Name, work, err)
			continue
		}
		chosen = append(chosen, s.Name)
	}
	return chosen
}

func pick[T any](names []string, named func(string) (T, error)) (picked []T, err error) {
	for i, name := range names {
		item, err := named(name)
		if err != nil {
			return nil, err
		}
		if slices.Index(names, name) == i {
			picked = append(picked, item)
		}
	}
	return picked, nil
}
