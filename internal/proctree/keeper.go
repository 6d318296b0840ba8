package proctree

import (
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	keeperName = "binder-keeper"
	controlFD  = 3
	// termGrace is how long abandoned processes get between SIGTERM and SIGKILL.
	termGrace = 500 * time.Millisecond
)

// The keeper reads an order and answers with a startReport. After one byte from
// its parent it sends the program's wait status and, last, the strays' names.
type (
	order struct {
		Path       string
		Args, Env  []string
		Dir        string
		Credential *syscall.Credential
		ExtraFiles int
		ExitGrace  time.Duration
	}
	startReport struct {
		PID     int
		Failure string
	}
)

// Taking over in init makes any program that imports this package a keeper when
// asked, and runs it on the main thread, as the parent-death signal needs.
func init() {
	if len(os.Args) == 1 && os.Args[0] == keeperName {
		keep()
		syscall.Exit(0) // os.Exit would linger for a second under the race detector
	}
}

func keep() {
	_ = os.WriteFile("/proc/self/comm", []byte(keeperName), 0)
	// Caught, not ignored: the program would inherit that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	syscall.CloseOnExec(controlFD)
	control := os.NewFile(controlFD, "control")
	reports := gob.NewEncoder(control)

	var o order
	if gob.NewDecoder(control).Decode(&o) != nil {
		return
	}
	pid, err := o.start()
	if err != nil {
		_ = reports.Encode(startReport{Failure: err.Error()})
		return
	}
	_ = reports.Encode(startReport{PID: pid})
	_, _ = control.Read(make([]byte, 1))

	abandoned, exited, empty := make(chan struct{}), make(chan syscall.WaitStatus, 1), make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, control)
		close(abandoned)
	}()
	go reap(pid, exited, empty)

	select {
	case status := <-exited:
		_ = reports.Encode(status)
	case <-abandoned:
	}
	var strays []string
	select {
	case <-empty:
	case <-abandoned:
		endDescendants(empty)
	case <-time.After(o.ExitGrace):
		strays = endDescendants(empty)
	}
	_ = reports.Encode(strays)
}

func (o order) start() (pid int, err error) {
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return 0, fmt.Errorf("become a subreaper: %w", err)
	}
	if o.Dir != "" {
		// Left to exec, a missing folder would be reported as a missing program.
		if err := os.Chdir(o.Dir); err != nil {
			return 0, err
		}
	}
	cmd := &exec.Cmd{
		Path: o.Path, Args: o.Args, Env: o.Env,
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL, Credential: o.Credential},
	}
	for i := range o.ExtraFiles {
		fd := controlFD + 1 + i
		syscall.CloseOnExec(fd)
		file := os.NewFile(uintptr(fd), "extra")
		defer file.Close()
		cmd.ExtraFiles = append(cmd.ExtraFiles, file)
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	return cmd.Process.Pid, nil
}

// reap collects every child, adopted ones too, until none is left.
func reap(program int, exited chan<- syscall.WaitStatus, empty chan<- struct{}) {
	defer close(empty)
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, syscall.WALL, nil)
		if err == syscall.ECHILD {
			return
		}
		if pid == program {
			exited <- status
			program = 0 // the number is free for reuse
		}
	}
}

// endDescendants returns once no descendant is left, naming those that were running.
func endDescendants(empty <-chan struct{}) (running []string) {
	for _, p := range Descendants(os.Getpid()) {
		if !p.Stopped {
			running = append(running, fmt.Sprintf("%s (pid %d)", p.Name, p.PID))
		}
		_ = syscall.Kill(p.PID, syscall.SIGTERM)
		_ = syscall.Kill(p.PID, syscall.SIGCONT)
	}
	// A process may fork between the listing and the signal, hence the loop.
	for wait := termGrace; ; wait = 20 * time.Millisecond {
		select {
		case <-empty:
			return running
		case <-time.After(wait):
		}
		for _, p := range Descendants(os.Getpid()) {
			_ = syscall.Kill(p.PID, syscall.SIGKILL)
		}
	}
}
