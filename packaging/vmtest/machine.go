package main

import (
	"context"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"time"
)

const (
	password   = "correct-horse"
	askFinger  = `Place your .*finger`
	askSudo    = `password for alice:`
	succeeded  = `\[status 0\]`
	becameRoot = `uid=0\(root\).*` + succeeded
)

// A machine is the guest, with root's shell and alice's terminal.
type machine struct {
	report io.Writer
	alice  *terminal
}

func try(script string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), waitLimit)
	defer cancel()
	shell := exec.CommandContext(ctx, "sh", "-ec", script)
	shell.WaitDelay = time.Second
	output, err := shell.CombinedOutput()
	return string(output), err
}

// root runs a script that must succeed.
func (m *machine) root(script string) string {
	output, err := try(script)
	if err != nil {
		fail("%s: %v\n%s", script, err, output)
	}
	return output
}

// says runs a script that must print the text, however it ends.
func (m *machine) says(script, text string) {
	if output, _ := try(script); !strings.Contains(output, text) {
		fail("%s printed %q, want %q", script, output, text)
	}
}

// refuses runs a script that must fail, and print the text.
func (m *machine) refuses(script, text string) {
	if output, err := try(script); err == nil || !strings.Contains(output, text) {
		fail("%s gave %v and %q, want a failure with %q", script, err, output, text)
	}
}

// asBob is a command of a user who is not at the machine.
func asBob(command string) string {
	return "setpriv --reuid bob --regid bob --clear-groups " + command
}

func (m *machine) touch(label string, times int) {
	for range times {
		m.root("fpctl touch --timeout 1m " + label)
	}
}

// answeredBy checks which program has fprintd's name, after a call that may start it.
func (m *machine) answeredBy(program string) {
	m.says("fprintd-list root || true; busctl status net.reactivated.Fprint", "Comm="+program+"\n")
}

// awaitStack waits until PAM would find the sensor.
func (m *machine) awaitStack() {
	m.root("fpctl status --wait 2m; until fprintd-list root; do sleep 0.2; done")
}

func (m *machine) logIn(prove func()) {
	m.alice = openLogin("alice")
	prove()
	m.alice.expect(`alice@guest:.*\$ `)
}

func (m *machine) typePassword() {
	m.alice.expect("Password:")
	m.alice.sendSecret(password)
}

// startSudo returns once sudo asks for a finger.
func (m *machine) startSudo() {
	m.alice.start("sudo -k id")
	if seen := m.alice.expect(askFinger + "|" + askSudo); strings.HasSuffix(seen, askSudo) {
		fail("sudo did not ask for a finger: %q", seen)
	}
}

func (m *machine) sudoByFinger(label string) {
	m.startSudo()
	m.touch(label, 1)
	m.alice.ends(becameRoot)
}

// finishByPassword needs sudo to ask for the password, without having waited for PAM's timeout
// or asked for a finger again. It returns how long the question took to come.
func (m *machine) finishByPassword() time.Duration {
	start := time.Now()
	seen := m.alice.expect(askSudo + `|\[status \d+\]`)
	took := time.Since(start)
	if !strings.HasSuffix(seen, askSudo) || strings.Contains(seen, "timed out") || strings.Contains(seen, "Place your") {
		fail("sudo did not go straight to the password: %q", seen)
	}
	m.alice.sendSecret(password)
	m.alice.ends(becameRoot)
	return took
}

func (m *machine) sudoByPassword() time.Duration {
	m.alice.start("sudo -k id")
	return m.finishByPassword()
}

func (m *machine) note(what string, took time.Duration) {
	fmt.Fprintf(m.report, "     %s: the password prompt came after %.1f s\n", what, took.Seconds())
}

// enroll runs fprintd-enroll, with polkit's own agent to ask for the password.
func (m *machine) enroll(finger string) {
	m.alice.start(`bash -c 'read < <(exec pkttyagent --process $$ --notify-fd 3 3>&1 >/dev/tty); exec fprintd-enroll -f ` + finger + `'`)
	m.typePassword()
}
