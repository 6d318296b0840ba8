package awake_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/internal/awake"
)

func TestTimeoutIsExactWithoutAPause(t *testing.T) {
	for _, d := range []time.Duration{0, time.Millisecond, 333 * time.Millisecond, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			ctx, cancel := awake.WithTimeout(t.Context(), d)
			defer cancel()
			<-ctx.Done()
			if took := time.Since(start); took != d || !errors.Is(context.Cause(ctx), context.DeadlineExceeded) {
				t.Errorf("a timeout of %v took %v, with the cause %v", d, took, context.Cause(ctx))
			}
		})
	}
}

func TestTimeoutLeavesTimeAfterAPause(t *testing.T) {
	const timeout = 400 * time.Millisecond
	if os.Getenv("AWAKE_CHILD") != "" {
		ctx, cancel := awake.WithTimeout(t.Context(), timeout)
		defer cancel()
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
		<-ctx.Done()
		fmt.Println("expired")
		return
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "AWAKE_CHILD=1")
	output, err := child.StdoutPipe()
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	defer child.Wait() //nolint:errcheck // its output is what counts
	if _, err := syscall.Wait4(child.Process.Pid, nil, syscall.WUNTRACED, nil); err != nil {
		t.Error(err)
	}
	time.Sleep(2 * timeout) // the pause itself
	resumed := time.Now()
	_ = child.Process.Signal(syscall.SIGCONT)
	line, _ := bufio.NewReader(output).ReadString('\n')
	if took := time.Since(resumed); line != "expired\n" || took < timeout/2 {
		t.Errorf("%q came %v after the pause", line, took)
	}
}
