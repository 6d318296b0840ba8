package halhost

import (
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// drainTime bounds the reading of what a dead HAL wrote, in case a descendant keeps it open.
const drainTime = 100 * time.Millisecond

// A child is the HAL's process, with its process group.
type child struct {
	config Config
	exited chan struct{}

	mu       sync.Mutex
	group    int // 0 before the start
	reaped   bool
	cause    error // the first known reason for its end
	killed   bool  // it was killed with no cause given
	lastLine string
}

// start runs cmd, tied to this process's life.
func (c *child) start(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = drainTime
	started := make(chan error)
	go func() {
		// The kernel sends Pdeathsig when the starting thread ends, so that thread must last.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := c.spawn(cmd)
		started <- err
		if err == nil {
			c.reap(cmd)
		}
	}()
	return <-started
}

func (c *child) spawn(cmd *exec.Cmd) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cause != nil {
		return c.cause
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	c.group = cmd.Process.Pid
	return nil
}

func (c *child) reap(cmd *exec.Cmd) {
	// Until it is reaped the zombie holds its pid, so the group that is killed cannot be another's.
	var info unix.Siginfo
	for errors.Is(unix.Waitid(unix.P_PID, cmd.Process.Pid, &info, unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
		continue
	}
	c.mu.Lock()
	c.killGroup()
	c.reaped = true
	c.mu.Unlock()

	cmd.Wait() //nolint:errcheck // ProcessState says it all
	c.mu.Lock()
	if c.cause == nil {
		c.cause = fmt.Errorf("it ended with %v", cmd.ProcessState)
		if c.lastLine != "" && cmd.ProcessState.Exited() {
			c.cause = fmt.Errorf("%w after printing %q", c.cause, c.lastLine)
		}
	}
	c.mu.Unlock()
	close(c.exited)
}

// kill ends the process and its group, stopped or not, without waiting.
func (c *child) kill(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cause == nil && !c.reaped {
		c.cause = cause
		c.killed = cause == nil
	}
	c.killGroup()
}

// explain picks the better account of a failed start: go-plugin's err if the process had to be
// killed because of it, and otherwise the way in which the process ended.
func (c *child) explain(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed || c.cause == nil {
		return err
	}
	return c.cause
}

// disconnected waits for the end of a HAL whose connection has failed. Nearly always it is
// exiting already, and its status says more than the connection's error.
func (c *child) disconnected(err error) {
	select {
	case <-c.exited:
	case <-time.After(2 * drainTime):
		c.kill(fmt.Errorf("it was killed because its connection failed: %w", err))
		<-c.exited
	}
}

// killGroup needs the mutex. The process is named as well, in case it has left its group.
func (c *child) killGroup() {
	if c.group != 0 && !c.reaped {
		unix.Kill(-c.group, unix.SIGKILL) //nolint:errcheck // fails only if the group is empty
		unix.Kill(c.group, unix.SIGKILL)  //nolint:errcheck // cannot fail on our own unreaped child
	}
}

func (c *child) pid() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.group
}

func (c *child) err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cause
}

// output returns a writer that logs each line that the HAL prints.
func (c *child) output() *lineWriter { return &lineWriter{emit: c.logLine} }

func (c *child) logLine(line string) {
	c.mu.Lock()
	c.lastLine = line
	c.mu.Unlock()
	c.config.Log.Warn("the HAL printed", "line", line)
}
