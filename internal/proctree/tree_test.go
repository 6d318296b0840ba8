package proctree_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/internal/proctree"
)

// TestMain also runs the roles that the tests start.
func TestMain(m *testing.M) {
	switch role := os.Args[0]; role {
	case "ready-and-exit":
		_, _ = daemon.SdNotify(false, daemon.SdNotifyReady)
	case "stubborn":
		signal.Ignore(syscall.SIGTERM)
		fmt.Println(os.Getpid())
		time.Sleep(time.Hour)
	case "detacher":
		_, _ = syscall.ForkExec(proctree.Self, []string{"stubborn"}, &syscall.ProcAttr{
			Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Setsid: true},
		})
		time.Sleep(time.Hour)
	case "parent":
		_, _ = proctree.Start(proctree.Spec{Path: proctree.Self, Args: []string{"detacher"}, Output: os.Stdout})
		time.Sleep(time.Hour)
	default:
		goleak.VerifyTestMain(m)
	}
	syscall.Exit(0)
}

// start runs a role. The output ends only when every process that inherited it is gone.
func start(t *testing.T, role string) (*proctree.Tree, *bufio.Reader) {
	t.Helper()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	t.Cleanup(func() { r.Close() })
	_ = r.SetDeadline(time.Now().Add(30 * time.Second))
	// With a long linger, this tree's keeper cannot do the work of one further down.
	spec := proctree.Spec{Path: proctree.Self, Args: []string{role}, Output: w}
	if role == "parent" {
		spec.ExitGrace = 40 * time.Second
	}
	tree, err := proctree.Start(spec)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { tree.Stop(0) })
	return tree, bufio.NewReader(r)
}

func readPID(t *testing.T, output io.Reader) (pid int) {
	t.Helper()
	if _, err := fmt.Fscanln(output, &pid); err != nil {
		t.Fatal(err)
	}
	return pid
}

func awaitEnd(t *testing.T, output io.Reader) {
	t.Helper()
	if _, err := io.ReadAll(output); err != nil {
		t.Fatalf("a process still holds the output: %v", err)
	}
}

func TestDetachedGrandchildDiesWhenTheParentIsKilled(t *testing.T) {
	parent, output := start(t, "parent")
	readPID(t, output)
	parent.Signal(syscall.SIGKILL)
	awaitEnd(t, output)
}

func TestDescendantsOfACrashedProgramAreEndedAndNamed(t *testing.T) {
	tree, output := start(t, "detacher")
	grandchild := readPID(t, output)
	tree.Signal(syscall.SIGKILL)
	if err := proctree.StatusError(tree.Status()); fmt.Sprint(err) != "signal: killed" {
		t.Errorf("the program ended with %v", err)
	}
	if strays := tree.Strays(); len(strays) != 1 || !strings.Contains(strays[0], fmt.Sprint(grandchild)) {
		t.Errorf("strays are %q, want process %d", strays, grandchild)
	}
	awaitEnd(t, output)
}

func TestProgramDiesWithItsKeeper(t *testing.T) {
	tree, output := start(t, "stubborn")
	program, alive := proctree.Lookup(readPID(t, output))
	if !alive {
		t.Fatal("the program is not running")
	}
	_ = syscall.Kill(program.Parent, syscall.SIGKILL)
	if status := tree.Status(); status.Signal() != syscall.SIGKILL {
		t.Errorf("status is %v", status)
	}
	awaitEnd(t, output)
}

func TestStopKillsAProgramThatIgnoresTerm(t *testing.T) {
	tree, output := start(t, "stubborn")
	readPID(t, output)
	if tree.Stop(time.Millisecond) {
		t.Error("the stop is said to be graceful")
	}
	awaitEnd(t, output)
}

func TestReadinessJustBeforeExitCounts(t *testing.T) {
	for range 10 {
		tree, _ := start(t, "ready-and-exit")
		if status := tree.Status(); !tree.WasReady() || status != 0 {
			t.Fatalf("ready %v, status %v", tree.WasReady(), status)
		}
	}
}

func TestFailureToStartNamesTheCause(t *testing.T) {
	for want, spec := range map[string]proctree.Spec{
		"/no/such/program": {Path: "/no/such/program"},
		"/no/such/folder":  {Path: proctree.Self, Dir: "/no/such/folder"},
	} {
		if _, err := proctree.Start(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a mention of %s", err, want)
		}
	}
}
