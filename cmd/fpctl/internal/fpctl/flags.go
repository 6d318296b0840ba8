package fpctl

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
)

// A span is a duration flag that cannot be negative.
type span struct{ *time.Duration }

func addSpan(cmd *cobra.Command, name string, value time.Duration, usage string) *time.Duration {
	cmd.Flags().Var(span{&value}, name, usage)
	return &value
}

func (s span) Set(text string) (err error) {
	if *s.Duration, err = time.ParseDuration(text); err != nil || *s.Duration < 0 {
		return errors.New("give a duration such as 500ms, 10s or 2m")
	}
	return nil
}

func (s span) String() string {
	if *s.Duration == 0 {
		return "0" // for which --help shows no default
	}
	return s.Duration.String()
}

func (span) Type() string { return "duration" }
