// Package proctree runs a program so that neither it nor any descendant can
// outlive the process that started it, even if that process is killed.
//
// Between the two stands a keeper: this executable, run again. The keeper is a
// subreaper, so descendants fall to it however they detach, and it holds a
// socket to its parent, whose end it takes as the order to end them all.
package proctree

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/internal/awake"
)

// Self is a path to the running executable that works under any uid, and after the file is replaced.
const Self = "/proc/self/exe"

// A Spec describes a program to run.
type Spec struct {
	Path       string
	Args       []string // with the program's name first
	Env        []string // the last value of a name counts
	Dir        string
	Credential *syscall.Credential // nil keeps ours
	Stdin      io.Reader
	Output     io.Writer  // receives stdout and stderr
	ExtraFiles []*os.File // become descriptors 3 and up
	// ExitGrace is how long descendants get to exit by themselves after the program has.
	ExitGrace time.Duration
}

// A Tree is a running program and its descendants.
type Tree struct {
	pid     int
	keeper  *exec.Cmd
	control *os.File
	notify  *notifySocket

	signalling sync.Mutex // Release is not safe beside Signal
	process    *os.Process

	exited chan struct{}
	status syscall.WaitStatus // set before exited closes
	done   chan struct{}
	strays []string // set before done closes
}

// Start runs the program. It sets NOTIFY_SOCKET; see [Tree.Ready].
func Start(spec Spec) (*Tree, error) {
	notify, err := listenNotify()
	if err != nil {
		return nil, err
	}
	t := &Tree{notify: notify, exited: make(chan struct{}), done: make(chan struct{})}
	if err := t.startKeeper(spec); err != nil {
		notify.close()
		return nil, fmt.Errorf("start a keeper for %s: %w", spec.Path, err)
	}
	reports := gob.NewDecoder(t.control)
	if err := t.launch(spec, reports); err != nil {
		t.release()
		return nil, err
	}
	uid := uint32(os.Geteuid())
	if spec.Credential != nil {
		uid = spec.Credential.Uid
	}
	notify.watch(t.PID(), uid)
	go t.follow(reports)
	return t, nil
}

func (t *Tree) startKeeper(spec Spec) error {
	ours, theirs, err := Socketpair()
	if err != nil {
		return err
	}
	defer theirs.Close()
	t.control = ours
	t.keeper = &exec.Cmd{
		Path: Self, Args: []string{keeperName},
		Stdin: spec.Stdin, Stdout: spec.Output, Stderr: spec.Output,
		ExtraFiles: append([]*os.File{theirs}, spec.ExtraFiles...),
		// Its own session keeps Ctrl-C and a kill of our process group away from it.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
		WaitDelay:   time.Second,
	}
	if err := t.keeper.Start(); err != nil {
		ours.Close()
		return err
	}
	return nil
}

func (t *Tree) launch(spec Spec, reports *gob.Decoder) error {
	env := append(append([]string{}, spec.Env...), "NOTIFY_SOCKET="+t.notify.address())
	var started startReport
	err := gob.NewEncoder(t.control).Encode(order{
		Path: spec.Path, Args: spec.Args, Env: env, Dir: spec.Dir,
		Credential: spec.Credential, ExtraFiles: len(spec.ExtraFiles), ExitGrace: spec.ExitGrace,
	})
	if err == nil {
		err = reports.Decode(&started)
	}
	if err != nil {
		return fmt.Errorf("the keeper of %s failed: %w", spec.Path, err)
	}
	if started.Failure != "" {
		return errors.New(started.Failure)
	}
	t.pid = started.PID
	// The keeper reaps nothing until it hears from us, so the pid cannot have been reused.
	if t.process, err = os.FindProcess(started.PID); err != nil {
		return err
	}
	_, err = t.control.Write([]byte{0})
	return err
}

func (t *Tree) follow(reports *gob.Decoder) {
	if reports.Decode(&t.status) != nil {
		// The keeper was killed, and the program with it. Its process group is all that can still be found.
		_ = syscall.Kill(-t.PID(), syscall.SIGKILL)
		t.status = syscall.WaitStatus(syscall.SIGKILL)
	}
	t.notify.close()
	close(t.exited)
	_ = reports.Decode(&t.strays)
	t.release()
	close(t.done)
}

func (t *Tree) release() {
	t.notify.close()
	t.control.Close()
	_ = t.keeper.Wait()
	if t.process != nil {
		t.signalling.Lock()
		defer t.signalling.Unlock()
		_ = t.process.Release()
	}
}

// PID returns the program's process id.
func (t *Tree) PID() int { return t.pid }

// Signal sends sig to the program alone. It does nothing once the program has exited.
func (t *Tree) Signal(sig syscall.Signal) {
	t.signalling.Lock()
	defer t.signalling.Unlock()
	_ = t.process.Signal(sig)
}

// Ready is closed when the program has sent READY=1 to its NOTIFY_SOCKET.
func (t *Tree) Ready() <-chan struct{} { return t.notify.ready }

// WasReady reports whether the program has been ready, which it may have been just before it exited.
func (t *Tree) WasReady() bool {
	select {
	case <-t.Ready():
		return true
	default:
		return false
	}
}

// Heartbeats counts the times that the program has sent WATCHDOG=1.
func (t *Tree) Heartbeats() uint64 { return t.notify.heartbeats.Load() }

// Exited is closed when the program has exited.
func (t *Tree) Exited() <-chan struct{} { return t.exited }

// Done is closed when the descendants are gone too, and all output is delivered.
func (t *Tree) Done() <-chan struct{} { return t.done }

// Status waits for the program to exit, and tells how it did.
func (t *Tree) Status() syscall.WaitStatus {
	<-t.exited
	return t.status
}

// Strays waits until the tree is gone, and names the descendants that the keeper had to end.
func (t *Tree) Strays() []string {
	<-t.done
	return t.strays
}

// Stop sends SIGTERM, then SIGKILL after the timeout, and waits until the tree
// is gone. It reports whether SIGTERM was enough.
func (t *Tree) Stop(timeout time.Duration) (graceful bool) {
	t.Signal(syscall.SIGTERM)
	t.Signal(syscall.SIGCONT)
	limited, cancel := awake.WithTimeout(context.Background(), timeout)
	defer cancel()
	select {
	case <-t.exited:
		graceful = true
	case <-limited.Done():
		t.Signal(syscall.SIGKILL)
	}
	<-t.done
	return graceful
}

// StatusError describes how a program ended. It is nil for exit status 0.
func StatusError(status syscall.WaitStatus) error {
	switch {
	case status.Signaled():
		return fmt.Errorf("signal: %v", status.Signal())
	case status.ExitStatus() != 0:
		return fmt.Errorf("exit status %d", status.ExitStatus())
	}
	return nil
}

// Socketpair returns two connected sockets: one for this process, whose reads
// Close interrupts, and one for [Spec.ExtraFiles].
func Socketpair() (ours, theirs *os.File, err error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	_ = syscall.SetNonblock(fds[0], true) // cannot fail on a new socket
	return os.NewFile(uintptr(fds[0]), "control"), os.NewFile(uintptr(fds[1]), "control"), nil
}
