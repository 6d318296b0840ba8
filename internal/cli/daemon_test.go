package cli_test

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/internal/cli"
)

func run(ctx context.Context, args string, body func(context.Context, *slog.Logger) error) (status int, stderr string) {
	var out strings.Builder
	cmd := cli.Daemon("testd", "", body)
	cmd.SetErr(&out)
	return cli.Run(ctx, cmd, strings.Fields(args)), out.String()
}

func TestLogFlags(t *testing.T) {
	logTwice := func(_ context.Context, log *slog.Logger) error {
		log.Info("routine")
		log.Warn("notable")
		return nil
	}
	var record struct{ Msg, Program string }
	_, logged := run(t.Context(), "--log-level warn --log-format json", logTwice)
	if err := json.Unmarshal([]byte(logged), &record); err != nil || record.Msg != "notable" || record.Program != "testd" {
		t.Errorf("logged %q (%v)", logged, err)
	}
	for _, args := range []string{"--log-level loud", "--log-format xml"} {
		if status, stderr := run(t.Context(), args, logTwice); status != 2 {
			t.Errorf("%s: status %d, %q", args, status, stderr)
		}
	}
}

func TestInterruptedStartIsACleanExit(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if status, stderr := run(ctx, "", func(ctx context.Context, _ *slog.Logger) error { return ctx.Err() }); status != 0 {
		t.Errorf("status %d, %q", status, stderr)
	}
	if status, _ := run(ctx, "", func(context.Context, *slog.Logger) error { return errors.New("disk full") }); status != 1 {
		t.Errorf("another error gave status %d", status)
	}
}
