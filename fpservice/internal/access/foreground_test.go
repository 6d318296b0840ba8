package access

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, cmd *exec.Cmd) int {
	t.Helper()
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return cmd.Process.Pid
}

func TestStoppedProcessIsNotInTheForeground(t *testing.T) {
	shell, err := exec.LookPath("sh")
	must(t, err)
	// A name that looks like the fields which follow it in /proc.
	disguised := filepath.Join(t.TempDir(), ") R 1 1 1 0 0")
	must(t, os.Symlink(shell, disguised))
	cmd := exec.Command(disguised, "-c", "read line")
	cmd.Args[0], cmd.SysProcAttr = "sh", &syscall.SysProcAttr{Setsid: true}
	_, err = cmd.StdinPipe()
	must(t, err)
	pid := start(t, cmd)
	if !InForeground(pid) {
		t.Error("a process without a terminal is in the background")
	}
	must(t, unix.Kill(pid, unix.SIGSTOP))
	must(t, unix.Waitid(unix.P_PID, pid, &unix.Siginfo{}, unix.WSTOPPED, nil))
	if InForeground(pid) {
		t.Error("a stopped process is in the foreground")
	}
}

func TestBackgroundJobOfATerminal(t *testing.T) {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	defer master.Close()
	must(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	n, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", n), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	defer terminal.Close()

	// The job reports only once it has a process group of its own, and ends when its pipe does.
	jobInput, hold, err := os.Pipe()
	must(t, err)
	defer jobInput.Close()
	defer hold.Close()
	cmd := exec.Command("sh", "-mc", `sh -c 'echo $$; read line' <&3 & wait`)
	cmd.Stdin, cmd.Stderr, cmd.ExtraFiles = terminal, terminal, []*os.File{jobInput}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	out, err := cmd.StdoutPipe()
	must(t, err)
	shell := start(t, cmd)
	var job int
	_, err = fmt.Fscan(bufio.NewReader(out), &job)
	must(t, err)
	if !InForeground(shell) || InForeground(job) {
		t.Errorf("in the foreground: the shell %t, its background job %t", InForeground(shell), InForeground(job))
	}
	hold.Close()
	must(t, cmd.Wait())
}
