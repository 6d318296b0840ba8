package fpctl

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/stacktest"
)

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

// waitTimeout only keeps a test that has failed from hanging.
const waitTimeout = 45 * time.Second

const pinLine = stacktest.PIN + "\n"

// A shell runs the real fpctl in one environment.
type shell struct {
	t   *testing.T
	env []string
}

// newShell returns a shell in which no stack runs.
func newShell(t *testing.T, env ...string) shell {
	folder := t.TempDir()
	return shell{t, slices.Concat(os.Environ(), []string{"BINDER_DIR=" + folder + "/sockets", "FP_DATA_DIR=" + folder + "/data", "FP_CONFIG=", "TERM=xterm"}, env)}
}

func withStack(t *testing.T, o stacktest.Options) (shell, *stacktest.Stack) {
	s := stacktest.Start(t, o)
	return newShell(t, "BINDER_DIR="+s.Kit.Dir(), "FP_DATA_DIR="+s.DataDir), s
}

// A transcript collects output, and lets a test wait for it.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
	seen int // how much earlier waits have used up
	grew chan struct{}
}

func newTranscript() *transcript { return &transcript{grew: make(chan struct{}, 1)} }

func (o *transcript) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.grew <- struct{}{}:
	default:
	}
	return o.text.Write(p)
}

func (o *transcript) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// await waits for text that comes after what was last waited for.
func (o *transcript) await(t *testing.T, text string) {
	t.Helper()
	for timeout := time.After(waitTimeout); ; {
		if at := strings.Index(o.String()[o.seen:], text); at >= 0 {
			o.seen += at + len(text)
			return
		}
		select {
		case <-o.grew:
		case <-timeout:
			t.Fatalf("%q did not appear in %q", text, o)
		}
	}
}

// A job is a run of fpctl.
type job struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr *transcript
	// On a terminal, keyboard is its other end, and both transcripts are the screen.
	keyboard *os.File
	finish   func()
}

func (sh shell) prepare(args []string) *job {
	fpctl := stacktest.Build(sh.t)
	ctx, cancel := context.WithTimeout(context.Background(), waitTimeout)
	j := &job{t: sh.t, cmd: exec.CommandContext(ctx, fpctl, args...), stdout: newTranscript(), stderr: newTranscript()}
	j.cmd.Env, j.finish = sh.env, func() { _ = j.cmd.Wait() } // the status is read from ProcessState
	sh.t.Cleanup(func() { cancel(); j.finish() })
	return j
}

// start runs fpctl as a script would.
func (sh shell) start(input string, args ...string) *job {
	sh.t.Helper()
	j := sh.prepare(args)
	j.cmd.Stdin, j.cmd.Stdout, j.cmd.Stderr = strings.NewReader(input), j.stdout, j.stderr
	if err := j.cmd.Start(); err != nil {
		sh.t.Fatal(err)
	}
	return j
}

func (sh shell) run(args ...string) *job { return sh.start("", args...) }

// onTerminal runs fpctl as a person would, and checks that it leaves the terminal as it found it.
func (sh shell) onTerminal(args ...string) *job {
	sh.t.Helper()
	j := sh.prepare(args)
	keyboard, terminal, err := pty.Open()
	if err != nil {
		sh.t.Fatal(err)
	}
	j.keyboard, j.stdout = keyboard, j.stderr
	j.cmd.Stdin, j.cmd.Stdout, j.cmd.Stderr = terminal, terminal, terminal
	j.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	before := modeOf(sh.t, keyboard)
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = keyboard.WriteTo(j.stderr) }) // ends with EIO
	j.finish = sync.OnceFunc(func() {
		_ = j.cmd.Wait()
		if after := modeOf(sh.t, keyboard); after != before {
			sh.t.Errorf("%v changed the terminal from %+v to %+v", args, before, after)
		}
		terminal.Close()
		copying.Wait()
		keyboard.Close()
	})
	if err := j.cmd.Start(); err != nil {
		sh.t.Fatal(err)
	}
	return j
}

func modeOf(t *testing.T, terminal *os.File) unix.Termios {
	mode, err := unix.IoctlGetTermios(int(terminal.Fd()), unix.TCGETS)
	if err != nil {
		t.Fatal(err)
	}
	return *mode
}

// says waits for a message.
func (j *job) says(text string) *job {
	j.t.Helper()
	j.stderr.await(j.t, text)
	return j
}

func (j *job) types(keys string) *job {
	j.t.Helper()
	if _, err := j.keyboard.WriteString(keys); err != nil {
		j.t.Fatal(err)
	}
	return j
}

func (j *job) signal(sig syscall.Signal) *job {
	j.t.Helper()
	if err := j.cmd.Process.Signal(sig); err != nil {
		j.t.Fatal(err)
	}
	return j
}

// exits checks the exit status, or with a negative one the fatal signal, and that the messages contain the texts.
func (j *job) exits(want int, texts ...string) *job {
	j.t.Helper()
	j.finish()
	got := j.cmd.ProcessState.ExitCode()
	if status := j.cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		got = -int(status.Signal())
	}
	if got != want || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(j.stderr.String(), text) }) {
		j.t.Fatalf("%q ended with %d; want %d and %q\nstdout: %q\nstderr: %q", j.cmd.Args[1:], got, want, texts, j.stdout, j.stderr)
	}
	return j
}

// prints checks that the command succeeds with exactly this result.
func (j *job) prints(want string) {
	j.t.Helper()
	if got := j.exits(0).stdout.String(); got != want {
		j.t.Errorf("%q printed %q; want %q", j.cmd.Args[1:], got, want)
	}
}

func (j *job) neverShows(texts ...string) {
	j.t.Helper()
	for _, text := range texts {
		if shown := j.stdout.String() + j.stderr.String(); strings.Contains(shown, text) {
			j.t.Errorf("%q showed %q in %q", j.cmd.Args[1:], text, shown)
		}
	}
}

func decode[T any](j *job) (value T) {
	j.t.Helper()
	if err := json.Unmarshal([]byte(j.stdout.String()), &value); err != nil {
		j.t.Fatalf("%q printed %q: %v", j.cmd.Args[1:], j.stdout, err)
	}
	return value
}

func (sh shell) touch(finger string, times int) {
	sh.t.Helper()
	for range times {
		sh.run("touch", finger).prints("")
	}
}
