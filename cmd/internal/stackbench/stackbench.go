// Package stackbench measures the fingerprint stack with the virtual HAL: how soon an app hears of a
// touch, and how soon the stack is ready again after one of its processes is killed.
package stackbench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
)

const touchAim, recoveryAim = time.Millisecond, 500 * time.Millisecond

// A row is the samples of one measurement. Its aim, if it has one, is for the median.
type row struct {
	name    string
	aim     time.Duration
	samples []time.Duration
}

func run(ctx context.Context, out io.Writer, touches, kills int) (err error) {
	r, err := newRig(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.close()) }()
	rows, err := r.measureTouches(ctx, touches)
	if err != nil {
		return err
	}
	for _, victim := range []string{fpstack.HAL, fpstack.Daemon, fpstack.Service, fpstack.Manager} {
		recovery, err := r.measureRecovery(ctx, victim, kills)
		if err != nil {
			return err
		}
		rows = append(rows, recovery)
	}
	return printTable(out, rows)
}

func printTable(out io.Writer, rows []row) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "fingerprint stack\tsamples\tmedian ms\tp90 ms\tmax ms\taim for the median")
	for _, r := range rows {
		sorted := slices.Sorted(slices.Values(r.samples))
		at := func(percent int) time.Duration { return sorted[(len(sorted)*percent+99)/100-1] }
		verdict := ""
		if r.aim > 0 {
			verdict = fmt.Sprintf("under %v: met", r.aim)
			if at(50) >= r.aim {
				verdict = fmt.Sprintf("under %v: MISSED", r.aim)
			}
		}
		fmt.Fprintf(table, "%s\t%d\t%.3f\t%.3f\t%.3f\t%s\n", r.name, len(sorted), millis(at(50)), millis(at(90)), millis(at(100)), verdict)
	}
	return table.Flush()
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }
