package bindertest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/internal/proctree"
)

func expect(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestKillAndRestart(t *testing.T) {
	child := bindertest.New(t).Start("counter")
	counter, pid := child.Object(), child.PID()
	child.Kill()
	if status := child.Wait(); status != 137 {
		t.Errorf("status %d", status)
	}
	expect(t, counter.Ping(t.Context()), binder.ErrDeadObject)
	child.Restart()
	if expectCount(t, child.Object(), 0); child.PID() == pid {
		t.Error("it is the same process")
	}
}

func TestPausedChildAnswersOnlyAfterResume(t *testing.T) {
	child := bindertest.New(t).Start("counter")
	counter := child.Object()
	child.Pause()
	outcome := callLater(t.Context(), counter, codeCount)
	brief, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	expect(t, counter.Ping(brief), context.DeadlineExceeded)
	child.Resume()
	expect(t, <-outcome, nil)
	child.Pause() // clean-up must cope
}

func TestCutKillsTheProxyAndNotTheProcess(t *testing.T) {
	child := bindertest.New(t).Start("counter")
	counter := child.Object()
	expect(t, <-callLater(t.Context(), counter, codeCount), nil)
	child.Cut()
	expect(t, counter.Ping(t.Context()), binder.ErrDeadObject)
	expectCount(t, child.Object(), 1)
}

func TestDeathAtAChosenPointOfTheNthCall(t *testing.T) {
	for point, handled := range map[bindertest.Point]int{bindertest.BeforeHandler: 2, bindertest.BeforeReply: 3} {
		child := bindertest.New(t).Start("counter")
		counter := child.Object()
		child.Inject(bindertest.Fault{Method: "count", Nth: 3, At: point, Do: bindertest.Die})
		for i := range int32(2) {
			expectCount(t, counter, i)
			expect(t, <-callLater(t.Context(), counter, codeCount), nil)
		}
		expect(t, <-callLater(t.Context(), counter, codeCount), binder.ErrDeadObject)
		child.Wait()
		if got := strings.Count(child.Output(), "count "); got != handled {
			t.Errorf("with death at point %d the handler ran %d times, want %d", point, got, handled)
		}
	}
}

func TestHeldCallWaitsForRelease(t *testing.T) {
	child := bindertest.New(t).Start("counter")
	counter := child.Object()
	held := child.Inject(bindertest.Fault{Code: codeCount, Do: bindertest.Hold})
	outcome := callLater(t.Context(), counter, codeCount)
	held.Wait()
	expectCount(t, counter, 0)
	held.Release()
	expect(t, <-outcome, nil)
	expectCount(t, counter, 1)
}

func TestDelayHoldsBackOneCall(t *testing.T) {
	child := bindertest.New(t).Start("counter")
	counter := child.Object()
	delayed := child.Inject(bindertest.Fault{At: bindertest.BeforeReply, Delay: time.Hour})
	ctx, cancel := context.WithCancel(t.Context())
	outcome := callLater(ctx, counter, codeCount)
	delayed.Wait()
	expectCount(t, counter, 1)
	cancel()
	expect(t, <-outcome, context.Canceled)

	child.Inject(bindertest.Fault{Delay: 30 * time.Millisecond})
	start := time.Now()
	if expectCount(t, counter, 1); time.Since(start) < 30*time.Millisecond {
		t.Error("the call was not delayed")
	}
}

func TestCutInTheMiddleOfACall(t *testing.T) {
	child := bindertest.New(t).Start("counter")
	child.Inject(bindertest.Fault{At: bindertest.BeforeReply, Do: bindertest.Cut})
	expect(t, <-callLater(t.Context(), child.Object(), codeCount), binder.ErrDeadObject)
	expectCount(t, child.Object(), 1)
}

const openPolicy = `service."*" = {add.everyone = true, find.everyone = true}`

func expectErrno(t *testing.T, counter binder.Object, code binder.Code, want syscall.Errno) {
	t.Helper()
	if got, err := call(t.Context(), counter, code); syscall.Errno(got) != want || err != nil {
		t.Fatalf("the kernel told the child %q (%v), want %q", syscall.Errno(got), err, want)
	}
}

func TestShortagesOfDescriptorsLastUntilRestored(t *testing.T) {
	var options []bindertest.ChildOption
	if os.Geteuid() == 0 {
		options = append(options, bindertest.AsUser(61001, 61001))
	}
	child := bindertest.New(t, bindertest.Shared(openPolicy)).Start("counter", options...)
	counter := child.Object()
	expectErrno(t, counter, codeSendDescriptor, 0)

	restore := child.ExhaustDescriptors()
	expectErrno(t, counter, codeOpen, syscall.EMFILE)
	restore()
	expectErrno(t, counter, codeOpen, 0)

	restore = child.ExhaustDescriptorsInTransit()
	expectErrno(t, counter, codeOpen, 0)
	expectErrno(t, counter, codeSendDescriptor, syscall.ETOOMANYREFS)
	restore()
	expectErrno(t, counter, codeSendDescriptor, 0)

	child.ExhaustDescriptorsInTransit() // clean-up must cope
}

func TestNewManagerServesARemovedFolder(t *testing.T) {
	c := bindertest.New(t, bindertest.Shared(openPolicy))
	counter := c.Start("counter").Object()
	expectCount(t, counter, 0)
	c.Manager().Kill()
	c.RemoveDir()
	if sockets, _ := filepath.Glob(c.Dir() + "/manager*"); len(sockets) > 0 {
		t.Errorf("%q are left", sockets)
	}
	expectCount(t, counter, 0)
	c.Manager().Restart()
	expectCount(t, c.Start("counter", bindertest.Named("second")).Object(), 0)
}

func TestChildOptions(t *testing.T) {
	c := bindertest.New(t, bindertest.Shared(openPolicy))
	options := []bindertest.ChildOption{bindertest.Named("left"), bindertest.Args("a b", "c"), bindertest.Env("COLOUR=red")}
	uid := os.Geteuid()
	if uid == 0 {
		uid, options = 61001, append(options, bindertest.AsUser(61001, 61001))
	}
	child := c.Start("counter", options...)
	child.WaitOutput(fmt.Sprintf(`left ["a b" "c"] uid %d red`, uid))
	expectCount(t, child.Object(), 0)
}

func TestCommandGetsInputAndGivesItsStatus(t *testing.T) {
	c := bindertest.New(t)
	command := c.Exec("sh", bindertest.Args("-c", `read word; echo "$word $BINDER_DIR" >&2; exit 3`), bindertest.Stdin("hello\n"), bindertest.NoWait())
	if status := command.Wait(); status != 3 || command.Output() != "hello "+c.Dir()+"\n" {
		t.Errorf("status %d, output %q", status, command.Output())
	}
}

func TestSubprocessesCanBePausedAndKilled(t *testing.T) {
	host := bindertest.New(t).Exec("sh", bindertest.Args("-c", "sleep 1000 & echo forked; wait $!; echo status $?"), bindertest.NoWait())
	host.WaitOutput("forked")
	plugin := host.Subprocesses()[0]
	plugin.Pause()
	if entry, _ := proctree.Lookup(plugin.PID()); !entry.Stopped {
		t.Error("it is not stopped")
	}
	plugin.Kill()
	host.WaitOutput("status 137")
}
