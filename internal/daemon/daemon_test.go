package daemon_test

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/daemon"
)

func run(ctx context.Context, args string, body func(context.Context, *slog.Logger) error) (status int, stderr string) {
	var out strings.Builder
	cmd := daemon.Command("testd", "", body)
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

func TestServeAnnouncesReadinessThenShutsDown(t *testing.T) {
	address := "@daemon-test-" + strconv.Itoa(os.Getpid())
	notify, err := net.ListenPacket("unixgram", address)
	if err != nil {
		t.Fatal(err)
	}
	defer notify.Close()
	t.Setenv("NOTIFY_SOCKET", address)
	process, err := binder.Join(binder.WithDir(t.TempDir()))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- daemon.Serve(ctx, process) }()

	message := make([]byte, 64)
	if n, _, err := notify.ReadFrom(message); string(message[:n]) != "READY=1" {
		t.Errorf("announced %q, %v", message[:n], err)
	}
	cancel()
	if err := <-served; err != nil {
		t.Error(err)
	}
	select {
	case <-process.Done():
	default:
		t.Error("the process is still open")
	}
}

type stuckServer struct{}

func (stuckServer) Done() <-chan struct{} { return nil }

func (stuckServer) Shutdown(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestServeGivesUpOnAStuckCall(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if err := daemon.Serve(ctx, stuckServer{}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}
