// Command vmtest is the guest's half of `make vm-test`. It follows docs/login.md as root and as two
// users, reports on the second serial port, and powers the machine off.
package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// rebooted exists from the second boot on.
const rebooted = "/var/lib/vmtest-rebooted"

// A step stops the test by calling fail.
type step struct {
	name string
	run  func(*machine)
}

func fail(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }

func must(err error) {
	if err != nil {
		fail("%v", err)
	}
}

func main() {
	// What follows would wreck any other machine's login.
	if options, _ := os.ReadFile("/proc/cmdline"); !strings.Contains(string(options), "gobinder.vmtest") {
		fmt.Fprintln(os.Stderr, "vmtest runs only in the guest of `make vm-test`")
		os.Exit(2)
	}
	report, err := os.OpenFile("/dev/ttyS1", os.O_WRONLY, 0)
	must(err)
	must(os.Setenv("BINDER_DIR", "/run/gobinder"))

	ending := "poweroff"
	if _, err := os.Stat(rebooted); err == nil {
		if runSteps(report, afterReboot) {
			fmt.Fprintln(report, "PASS")
		}
	} else if runSteps(report, beforeReboot) {
		must(os.WriteFile(rebooted, nil, 0o600))
		ending = "reboot"
	}
	report.Close()
	must(exec.Command("systemctl", ending).Run())
}

func runSteps(report io.Writer, steps []step) (passed bool) {
	var current step
	defer func() {
		if why := recover(); why != nil {
			journal, _ := exec.Command("journalctl", "--boot", "--lines=40", "--output=short-monotonic").CombinedOutput()
			fmt.Fprintf(report, "%s\nFAIL %s: %v\n", journal, current.name, why)
		}
	}()
	m := &machine{report: report}
	for _, current = range steps {
		start := time.Now()
		current.run(m)
		fmt.Fprintf(report, "ok   %s (%.0f s)\n", current.name, time.Since(start).Seconds())
	}
	return true
}
