package hosttest

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/virtual"
)

// TestMain lets the test binary play a HAL, misbehaving as its argument says, or a HAL's host.
func TestMain(m *testing.M) {
	switch {
	case vendorhal.Launched():
		playHAL(os.Args[1])
	case os.Getenv("PLAY_HOST_IN") != "":
		playHost(os.Getenv("PLAY_HOST_IN"))
	}
	goleak.VerifyTestMain(m)
}

func playHAL(mode string) {
	switch mode {
	case "chatty":
		fmt.Println("before the handshake")
		fmt.Println(strings.Repeat("x", 100_000))
		fmt.Fprintln(os.Stderr, "environment:", os.Environ())
		folder, err := os.Stat(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"))
		check(err)
		fmt.Println("socket folder:", folder.Mode())
	case "parent":
		for _, ownSession := range []bool{false, true} {
			child := exec.Command("sleep", "600")
			child.Stdout, child.Stderr = os.Stdout, os.Stderr
			child.SysProcAttr = &syscall.SysProcAttr{Setsid: ownSession}
			check(child.Start())
			fmt.Fprintln(os.Stderr, "child", child.Process.Pid)
		}
	case "failing":
		fmt.Fprintln(os.Stderr, "no firmware")
		os.Exit(7)
	case "newer":
		fmt.Println("1|2|unix|/proc/self/fd/3/plugin|netrpc|")
		waitForEver()
	case "misplaced":
		fmt.Println("1|1|unix|" + os.Getenv(halwire.EnvDataDir) + "/elsewhere|netrpc|")
		waitForEver()
	case "mute":
		waitForEver()
	}
	vendorhal.Serve(virtual.Module())
}

func playHost(dataDir string) {
	hal, err := halhost.Start(context.Background(), halhost.Config{
		Path: executable(), Args: []string{"plain"}, DataDir: dataDir, Log: slog.Default(),
	})
	check(err)
	fmt.Println(hal.PID())
	waitForEver()
}

func waitForEver() {
	for {
		unix.Pause() //nolint:errcheck // always EINTR
	}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func executable() string {
	path, err := os.Executable()
	check(err)
	return path
}

// A lineLog collects the lines that a HAL prints.
type lineLog struct {
	slog.Handler
	mu    sync.Mutex
	lines []string
}

func (*lineLog) Enabled(context.Context, slog.Level) bool { return true }

func (l *lineLog) Handle(_ context.Context, r slog.Record) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	r.Attrs(func(a slog.Attr) bool {
		l.lines = append(l.lines, a.Value.String())
		return true
	})
	return nil
}

func configFor(t *testing.T, mode string) (halhost.Config, *lineLog) {
	log := &lineLog{}
	return halhost.Config{
		Path: executable(), Args: []string{mode}, DataDir: t.TempDir(), Timeout: generous, Log: slog.New(log),
	}, log
}

func start(t *testing.T, config halhost.Config) *halhost.HAL {
	t.Helper()
	hal, err := halhost.Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(hal.Stop)
	if _, err := halhost.Call(hal, halwire.Open, halwire.None{}); err != nil {
		t.Fatal(err)
	}
	return hal
}

// awaitExit waits for the end of a process that is not our child.
func awaitExit(t *testing.T, pid int) {
	t.Helper()
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return // it is gone already
	}
	defer unix.Close(fd)
	for {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(generous.Milliseconds()))
		if n > 0 {
			return
		}
		if err == nil {
			check(unix.PidfdSendSignal(fd, unix.SIGKILL, nil, 0))
			t.Fatalf("process %d lives on", pid)
		}
	}
}
