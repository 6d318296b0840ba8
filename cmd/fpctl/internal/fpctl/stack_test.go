package fpctl

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/gobinder/gobinder/cmd/internal/stacktest"
	"github.com/gobinder/gobinder/internal/proctree"
)

// scriptStatus is what scripts are promised, spelled apart from the code that prints it.
type scriptStatus struct {
	Ready bool           `json:"ready"`
	PIDs  map[string]int `json:"pids"`
}

func expectGone(t *testing.T, pids ...int) {
	t.Helper()
	for _, pid := range pids {
		if left, running := proctree.Lookup(pid); running {
			t.Errorf("%s (pid %d) is still running", left.Name, pid)
		}
	}
}

func expectEmpty(t *testing.T, folder string) {
	t.Helper()
	if left, err := os.ReadDir(folder); err != nil || len(left) > 0 {
		t.Errorf("%s holds %v, %v; want nothing", folder, left, err)
	}
}

func namedPIDs(j *job) (pids []int) {
	for _, match := range regexp.MustCompile(`pid (\d+)`).FindAllStringSubmatch(j.stdout.String(), -1) {
		pid, _ := strconv.Atoi(match[1])
		pids = append(pids, pid)
	}
	return pids
}

func TestDemoTellsTheStoryAndLeavesNothing(t *testing.T) {
	home := t.TempDir()
	temp := filepath.Join(t.TempDir(), strings.Repeat("too long for a socket ", 6))
	if err := os.Mkdir(temp, 0o700); err != nil {
		t.Fatal(err)
	}
	demo := newShell(t, "TMPDIR="+temp, "HOME="+home, "BINDER_DIR="+home, "FP_DATA_DIR="+home, "FP_CONFIG=/no/such/file").run("demo").exits(0)
	for _, text := range []string{"PIN is set", "Touch 1 of 5", "Touch 5 of 5", "Accepted", "Rejected", "Death notice", "HW_UNAVAILABLE", "Ready", "Accepted", "All 9 steps passed"} {
		demo.stdout.await(t, text)
	}
	if pids := namedPIDs(demo); len(pids) != 6 {
		t.Errorf("the demo names the processes %v; want four and two replacements", pids)
	}
	expectGone(t, namedPIDs(demo)...)
	expectEmpty(t, temp)
	expectEmpty(t, home)
}

func TestDemoCleansUpAfterCtrlC(t *testing.T) {
	temp := t.TempDir()
	demo := newShell(t, "TMPDIR="+temp).run("demo")
	demo.stdout.await(t, "[2/9]")
	// A stopped HAL keeps the demo from finishing first.
	if err := syscall.Kill(namedPIDs(demo)[3], syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	demo.signal(syscall.SIGINT).exits(-int(syscall.SIGINT), "canceled")
	expectGone(t, namedPIDs(demo)...)
	expectEmpty(t, temp)
}

func TestDemoFailsIfAStepDoes(t *testing.T) {
	temp := t.TempDir()
	demo := newShell(t, "TMPDIR="+temp).prepare([]string{"demo"})
	// Commands look beside themselves, so give them a folder in which the HAL is broken.
	built, folder := filepath.Dir(demo.cmd.Path), t.TempDir()
	for _, name := range []string{"fpctl", "servicemanager", "fpservice", "fingerprintd"} {
		if err := os.Link(filepath.Join(built, name), filepath.Join(folder, name)); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.WriteFile(filepath.Join(folder, "vendorhal"), []byte("#!/bin/sh\nexit 1\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	demo.cmd.Path, demo.cmd.Stdout, demo.cmd.Stderr = filepath.Join(folder, "fpctl"), demo.stdout, demo.stderr
	if err := demo.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	demo.exits(1, "The stack's log", "step 1 failed").neverShows("passed")
	expectEmpty(t, temp)
}

func TestUpStopsEverythingOnCtrlC(t *testing.T) {
	sockets := t.TempDir()
	sh := newShell(t, "BINDER_DIR="+sockets)
	up := sh.onTerminal("up")
	status := decode[scriptStatus](sh.run("status", "--json", "--wait", waitTimeout.String()).exits(0))
	if names := slices.Sorted(maps.Keys(status.PIDs)); !status.Ready || !slices.Equal(names, []string{"fingerprintd", "fpservice", "servicemanager", "vendorhal"}) {
		t.Errorf("the status is %+v", status)
	}

	sh.run("up").exits(1, "already running")
	newShell(t, "BINDER_DIR="+sockets).run("up").exits(1, "already running", sockets)
	if again := decode[scriptStatus](sh.run("status", "--json").exits(0)); !maps.Equal(again.PIDs, status.PIDs) {
		t.Errorf("a second up turned %v into %v", status.PIDs, again.PIDs)
	}

	up.says("is ready").types("\x03").exits(0).neverShows("level=WARN", "level=ERROR")
	expectGone(t, slices.Collect(maps.Values(status.PIDs))...)
	if left := stacktest.Sockets(t, sockets); len(left) > 0 {
		t.Errorf("sockets are left: %v", left)
	}
}

func TestUpCanBeKilledAndStartedAgain(t *testing.T) {
	sockets := t.TempDir()
	sh := newShell(t, "BINDER_DIR="+sockets)
	up := sh.run("up")
	up.stdout.await(t, "is ready")
	sh.start(pinLine, "set-pin", "--pin-stdin").exits(0)
	old := decode[scriptStatus](sh.run("status", "--json").exits(0))
	// This also waits for the daemons, which hold its stderr.
	up.signal(syscall.SIGKILL).exits(-int(syscall.SIGKILL))

	up = sh.run("up")
	up.stdout.await(t, "is ready")
	expectGone(t, slices.Collect(maps.Values(old.PIDs))...)
	sh.start(pinLine, "reset-lockout", "--pin-stdin").exits(0)
	up.signal(syscall.SIGTERM).exits(0)
	if left := stacktest.Sockets(t, sockets); len(left) > 0 {
		t.Errorf("sockets are left: %v", left)
	}
}

func TestUpSaysWhyItCannotStart(t *testing.T) {
	sockets, config := t.TempDir(), filepath.Join(t.TempDir(), "bad.toml")
	if err := os.WriteFile(config, []byte("colour = 1"), 0o600); err != nil {
		t.Fatal(err)
	}
	sh := newShell(t, "BINDER_DIR="+sockets)
	sh.run("up", "--hal", "absent").exits(1, "vendorhal-absent")
	sh.run("up", "--hal", "/bin/false").exits(4, "fpctl: fingerprint hardware is unavailable")
	sh.run("up", "--config", config).exits(1, config, "colour")
	newShell(t, "FP_DATA_DIR="+config).run("up").exits(1, "data folder", config)
	if left := stacktest.Sockets(t, sockets); len(left) > 0 {
		t.Errorf("sockets are left: %v", left)
	}
}

func TestClientsNameTheCommandThatStartsAStack(t *testing.T) {
	sh := newShell(t)
	for _, line := range []string{"status", "set-pin", "enroll", "reset-lockout", "verify", "prompt", "list --json", "rename 1 x", "remove 1", "remove --all", "switch-user 5"} {
		if out := sh.run(strings.Fields(line)...).exits(4, "not running", "fpctl up").stdout.String(); out != "" {
			t.Errorf("%s printed %q", line, out)
		}
	}
	sh.run("touch", "thumb").exits(1, "not running", "fpctl up")
	if status := decode[scriptStatus](sh.run("status", "--json").exits(4, "fpctl up")); status.Ready || len(status.PIDs) > 0 {
		t.Errorf("the status is %+v", status)
	}
}

func TestBadUsageExitsWith2(t *testing.T) {
	sh := newShell(t)
	for line, want := range map[string]string{
		"":                                 "a command is needed",
		"enrol":                            "enroll",
		"verify --attempts -1":             "--attempts",
		"verify --timeout 5":               "such as",
		"verify --timeout -1s":             "such as",
		"list --user -1":                   "--user",
		"list --user 2147483648":           "--user",
		"rename 1":                         "2 arg",
		"rename one name":                  "not a print's id",
		"remove":                           "--all",
		"remove 0":                         "not a print's id",
		"remove 4294967297":                "not a print's id",
		"remove 1 --all":                   "either",
		"touch":                            "one of",
		"touch thumb --image thumb.png":    "one of",
		"touch --poor sticky":              "dirty",
		"switch-user somebody":             "neither a uid",
		"prompt --allow face":              "face",
		"prompt --allow pin --negative No": "either",
		"prompt --serve --title Hello":     "serve",
		"up --log-level loud":              "--log-level",
	} {
		sh.run(strings.Fields(line)...).exits(2, want)
	}
	for _, command := range []string{"set-pin", "enroll", "reset-lockout", "prompt"} {
		sh.run(command, "8642").exits(2, "--pin-stdin").neverShows("8642")
	}
}
