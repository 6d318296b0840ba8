// Package child starts, measures and ends the benchmark's processes.
package child

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// AnyCore leaves a process free to run where its parent may.
const AnyCore = -1

// A Process is a child that is spoken to in lines of JSON.
type Process struct {
	ctx    context.Context
	cmd    *exec.Cmd
	stop   context.CancelFunc
	stdin  io.Writer
	stdout *bufio.Reader
	stderr bytes.Buffer
}

// Start runs a command on the given core. The child ends with ctx, and is
// killed if this process dies.
func Start(ctx context.Context, command, env []string, core int) (*Process, error) {
	running, stop := context.WithCancel(ctx)
	p := &Process{ctx: ctx, cmd: exec.CommandContext(running, command[0], command[1:]...), stop: stop}
	p.cmd.Env, p.cmd.Stderr = env, &p.stderr
	p.cmd.Cancel = func() error { return p.cmd.Process.Signal(syscall.SIGTERM) }
	p.cmd.WaitDelay = 5 * time.Second
	// In a group of its own it is spared Ctrl-C, and is stopped in order instead.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	stdin, errIn := p.cmd.StdinPipe()
	stdout, errOut := p.cmd.StdoutPipe()
	err := errors.Join(errIn, errOut)
	if err == nil {
		err = startOn(p.cmd, core)
	}
	if err != nil {
		stop()
		return nil, err
	}
	p.stdin, p.stdout = stdin, bufio.NewReader(stdout)
	return p, nil
}

// ReadLine waits for the child's next line. If it ends instead, the error has its last words.
func (p *Process) ReadLine() ([]byte, error) {
	line, err := p.stdout.ReadBytes('\n')
	if err != nil {
		return nil, p.failure()
	}
	return line, nil
}

// Receive decodes the child's next line into message.
func (p *Process) Receive(message any) error {
	line, err := p.ReadLine()
	if err != nil {
		return err
	}
	return json.Unmarshal(line, message)
}

// Send writes message to the child.
func (p *Process) Send(message any) error {
	err := json.NewEncoder(p.stdin).Encode(message)
	if errors.Is(err, syscall.EPIPE) {
		return p.failure()
	}
	return err
}

func (p *Process) failure() error {
	p.Stop()
	if p.ctx.Err() != nil {
		return context.Cause(p.ctx)
	}
	return fmt.Errorf("%v: %s", p.cmd.ProcessState, bytes.TrimSpace(p.stderr.Bytes()))
}

// startOn pins the thread that forks, so that the child's runtime sees one core
// from its first instruction.
func startOn(cmd *exec.Cmd, core int) error {
	if core == AnyCore {
		return cmd.Start()
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var before, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &before); err != nil {
		return err
	}
	one.Set(core)
	if err := unix.SchedSetaffinity(0, &one); err != nil {
		return err
	}
	defer unix.SchedSetaffinity(0, &before) //nolint:errcheck // the thread had this set a moment ago
	return cmd.Start()
}

// PID returns the child's process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Stop ends the child and waits for it.
func (p *Process) Stop() {
	p.stop()
	_ = p.cmd.Wait() // being stopped is how it should end
}

// Cores returns the cores that this process may use.
func Cores() ([]int, error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		return nil, err
	}
	var cores []int
	for core := 0; len(cores) < set.Count(); core++ {
		if set.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores, nil
}
