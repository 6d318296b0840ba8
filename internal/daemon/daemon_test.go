package daemon_test

import (
	"context"
	"errors"
	"net"
	"os"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/gobinder/gobinder/internal/daemon"
)

func TestServeAnnouncesReadinessThenShutsDown(t *testing.T) {
	address := "@daemon-test-" + strconv.Itoa(os.Getpid())
	notify, err := net.ListenPacket("unixgram", address)
	if err != nil {
		t.Fatal(err)
	}
	defer notify.Close()
	t.Setenv("NOTIFY_SOCKET", address)
	process := make(server)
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

// A server is closed by its shutdown.
type server chan struct{}

func (s server) Done() <-chan struct{} { return s }

func (s server) Shutdown(context.Context) error {
	close(s)
	return nil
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
