package hosttest

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
)

const generous = 30 * time.Second

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want an error with %q", err, part)
		}
	}
}

func wantNoSocket(t *testing.T, dataDir string) {
	t.Helper()
	if _, err := os.Lstat(filepath.Join(dataDir, "run")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the socket's folder is still there: %v", err)
	}
}

func TestHALDiesWithItsKilledHostEvenIfStopped(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGCONT, syscall.SIGSTOP} {
		dataDir := t.TempDir()
		host := exec.Command(executable())
		host.Env = append(os.Environ(), "PLAY_HOST_IN="+dataDir)
		stdout, err := host.StdoutPipe()
		check(err)
		check(host.Start())
		var pid int
		_, err = fmt.Fscan(stdout, &pid)
		check(err)
		check(syscall.Kill(pid, signal))
		check(host.Process.Kill())
		wantError(t, host.Wait(), "killed")
		awaitExit(t, pid)
		wantNoSocket(t, dataDir)
	}
}

func TestHALOutlivesTheThreadThatAskedForIt(t *testing.T) {
	config, _ := configFor(t, "plain")
	started := make(chan *halhost.HAL)
	go func() {
		runtime.LockOSThread() // and ends with this goroutine
		hal, err := halhost.Start(t.Context(), config)
		check(err)
		started <- hal
	}()
	hal := <-started
	defer hal.Stop()
	if _, err := halhost.Call(hal, halwire.SetPIN, halwire.PINChange{New: []byte("1234")}); err != nil {
		t.Error(err)
	}
}

func TestSocketIsGoneOnceConnectedEvenUnderALongPath(t *testing.T) {
	config, _ := configFor(t, "plain")
	config.DataDir = filepath.Join(config.DataDir, strings.Repeat("long name ", 12))
	check(os.MkdirAll(filepath.Join(config.DataDir, "run", "left by a killed host"), 0o777))
	start(t, config)
	wantNoSocket(t, config.DataDir)
}

func TestDeathIsNoticedThoughChildrenHoldThePipes(t *testing.T) {
	config, log := configFor(t, "parent")
	hal := start(t, config)
	check(syscall.Kill(hal.PID(), syscall.SIGKILL))
	<-hal.Done()
	wantError(t, hal.Err(), "killed")
	if err := syscall.Kill(hal.PID(), 0); !errors.Is(err, syscall.ESRCH) {
		t.Errorf("the HAL is a zombie: %v", err)
	}
	var inGroup, escaped int
	_, err := fmt.Sscanf(strings.Join(log.lines, " "), "child %d child %d", &inGroup, &escaped)
	check(err)
	awaitExit(t, inGroup)
	check(syscall.Kill(escaped, syscall.SIGKILL))
	awaitExit(t, escaped)
}

func TestStoppedHAL(t *testing.T) {
	for name, end := range map[string]func(*halhost.HAL){
		"is found by the heartbeat": func(hal *halhost.HAL) { <-hal.Done() },
		"does not hang Stop":        (*halhost.HAL).Stop,
		"does not hang a call that fills the connection": func(hal *halhost.HAL) {
			_, err := halhost.Call(hal, halwire.Present, halwire.Touch{Pixels: make([]byte, 4<<20)})
			wantError(t, err, halhost.ErrDied.Error())
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config, _ := configFor(t, "plain")
			config.Timeout = time.Second
			hal := start(t, config)
			check(syscall.Kill(hal.PID(), syscall.SIGSTOP))
			for errors.Is(unix.Waitid(unix.P_PID, hal.PID(), new(unix.Siginfo), unix.WSTOPPED|unix.WNOWAIT, nil), unix.EINTR) {
				continue
			}
			end(hal)
			wantError(t, hal.Err(), "killed for taking over")
		})
	}
}

func TestFailedStartSaysWhy(t *testing.T) {
	for mode, want := range map[string]string{
		"failing":   `exit status 7 after printing "no firmware"`,
		"newer":     "incompatible API version",
		"misplaced": "outside its private folder",
		"mute":      "taking over 100ms with its start",
		"absent":    "no such file",
	} {
		config, _ := configFor(t, mode)
		switch mode {
		case "mute":
			config.Timeout = 10 * time.Millisecond
		case "absent":
			config.Path += ".absent"
		}
		_, err := halhost.Start(t.Context(), config)
		wantError(t, err, want, config.Path)
		wantNoSocket(t, config.DataDir)
	}
}

func TestStartCanBeCancelled(t *testing.T) {
	config, _ := configFor(t, "mute")
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := halhost.Start(ctx, config); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestOutputIsLoggedAndTheEnvironmentWithheld(t *testing.T) {
	t.Setenv("HOST_SECRET", "swordfish")
	config, log := configFor(t, "chatty")
	config.Env = []string{"GIVEN=freely"}
	start(t, config).Stop()
	all := strings.Join(log.lines, "\n")
	if !slices.Contains(log.lines, "before the handshake") || !strings.Contains(all, "GIVEN=freely") || strings.Count(all, "x") < 100_000 {
		t.Errorf("output is missing from %d lines", len(log.lines))
	}
	if strings.Contains(all, "swordfish") {
		t.Error("the HAL saw the host's environment")
	}
}

func TestNoOtherUserCanReachTheSocket(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	config, log := configFor(t, "chatty")
	start(t, config).Stop()
	if !slices.Contains(log.lines, "socket folder: drwx------") {
		t.Error("the HAL did not find itself in a private folder")
	}
}

func TestOneFolderServesOneHAL(t *testing.T) {
	config, _ := configFor(t, "plain")
	first := start(t, config)
	_, err := halhost.Start(t.Context(), config)
	wantError(t, err, "in use", config.DataDir)
	first.Stop()
	start(t, config)
}

func TestChecksumIsCheckedAtEveryStart(t *testing.T) {
	program, err := os.ReadFile(executable())
	check(err)
	config, _ := configFor(t, "plain")
	config.Path = filepath.Join(t.TempDir(), "hal")
	check(os.WriteFile(config.Path, program, 0o700))
	sum := sha256.Sum256(program)
	config.SHA256 = sum[:]
	start(t, config).Stop()
	start(t, config).Stop()

	check(os.WriteFile(config.Path, append(program, 0), 0o700))
	_, err = halhost.Start(t.Context(), config)
	wantError(t, err, "checksum", fmt.Sprintf("not %x", sum))
}

func TestCrashesLeakNothing(t *testing.T) {
	config, _ := configFor(t, "plain")
	// Built without the race detector, under which this binary takes ten times as long to start.
	config.Path, config.Args = filepath.Join(t.TempDir(), "vendorhal"), nil
	if output, err := exec.Command("go", "build", "-race=false", "-buildvcs=false", "-o", config.Path, "../../../cmd/vendorhal").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	crash := func(times int) (descriptors int, heap uint64) {
		for range times {
			hal, err := halhost.Start(t.Context(), config)
			check(err)
			check(syscall.Kill(hal.PID(), syscall.SIGKILL))
			<-hal.Done()
		}
		goleak.VerifyNone(t)
		// Counted before collecting, so that a finalizer cannot hide a forgotten Close.
		open, err := os.ReadDir("/proc/self/fd")
		check(err)
		runtime.GC()
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return len(open), stats.HeapAlloc
	}
	const crashes = 500
	descriptorsBefore, heapBefore := crash(20)
	descriptors, heap := crash(crashes)
	if descriptors > descriptorsBefore {
		t.Errorf("open descriptors rose from %d to %d", descriptorsBefore, descriptors)
	}
	// A stopped timer can hold on to a connection or two, of some 150 KB each, for a while.
	if heap > heapBefore+512<<10 {
		t.Errorf("the heap grew from %d to %d bytes", heapBefore, heap)
	}
}
