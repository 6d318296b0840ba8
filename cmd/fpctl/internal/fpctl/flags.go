package fpctl

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
)

// A durationFlag cannot be negative.
type durationFlag struct{ *time.Duration }

func addDuration(cmd *cobra.Command, name string, value time.Duration, usage string) *time.Duration {
	cmd.Flags().Var(durationFlag{&value}, name, usage)
	return &value
}

func (d durationFlag) Set(text string) (err error) {
	if *d.Duration, err = time.ParseDuration(text); err != nil || *d.Duration < 0 {
		return errors.New("give a duration such as 500ms, 10s or 2m")
	}
	return nil
}

func (d durationFlag) String() string {
	if *d.Duration == 0 {
		return "0" // for which --help shows no default
	}
	return d.Duration.String()
}

func (durationFlag) Type() string { return "duration" }
