package main

import (
	"os"
	"os/exec"
	"regexp"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// waitLimit allows for an emulated processor on a busy host.
const waitLimit = 3 * time.Minute

// A terminal is what a person sees and types at.
type terminal struct {
	pty *os.File
	// output is closed by the goroutine that reads the pty, when that ends.
	output chan string
	// unread is what expect has not yet passed over.
	unread string
}

// openLogin runs login(1) as the session in front on the machine's seat, which polkit calls active.
func openLogin(user string) *terminal {
	login := exec.Command("login", "-p", user)
	login.Env = []string{"XDG_SEAT=seat0", "XDG_VTNR=1", "TERM=dumb", "BINDER_DIR=/run/gobinder"}
	master, err := pty.Start(login)
	must(err)
	t := &terminal{pty: master, output: make(chan string)}
	go func() {
		defer close(t.output)
		buffer := make([]byte, 4096)
		for {
			n, err := master.Read(buffer)
			if err != nil {
				return
			}
			t.output <- string(buffer[:n])
		}
	}()
	return t
}

func (t *terminal) send(line string) {
	_, err := t.pty.WriteString(line + "\n")
	must(err)
}

// sendSecret waits for echo to go off. pkttyagent turns it off only after its prompt, and discards
// what has been typed by then. Nothing announces the change.
func (t *terminal) sendSecret(line string) {
	for start := time.Now(); time.Since(start) < waitLimit; time.Sleep(20 * time.Millisecond) {
		modes, err := unix.IoctlGetTermios(int(t.pty.Fd()), unix.TCGETS)
		must(err)
		if modes.Lflag&unix.ECHO == 0 {
			t.send(line)
			return
		}
	}
	fail("the terminal would show the password")
}

// expect waits for the pattern, and returns all that was printed up to its end.
func (t *terminal) expect(pattern string) (seen string) {
	wanted, deadline := regexp.MustCompile(pattern), time.After(waitLimit)
	for {
		if at := wanted.FindStringIndex(t.unread); at != nil {
			seen, t.unread = t.unread[:at[1]], t.unread[at[1]:]
			return seen
		}
		select {
		case more, open := <-t.output:
			if !open {
				fail("the terminal closed before %q, after %q", pattern, t.unread)
			}
			t.unread += more
		case <-deadline:
			fail("the terminal did not show %q, only %q", pattern, t.unread)
		}
	}
}

// start types a command. The shell's echo of it does not look like its end.
func (t *terminal) start(command string) { t.send(command + `; echo "[status $?]"`) }

// ends waits for the command, whose remaining output and status must match the pattern.
func (t *terminal) ends(pattern string) {
	if seen := t.expect(`\[status \d+\]|password for`); !regexp.MustCompile("(?s)" + pattern).MatchString(seen) {
		fail("the terminal shows %q, want %q", seen, pattern)
	}
}

func (t *terminal) run(command, pattern string) {
	t.start(command)
	t.ends(pattern)
}
