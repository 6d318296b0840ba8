// Package packaging_test installs the commands and uses them as a system would.
package packaging_test

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/bindertest"
)

const module = "github.com/gobinder/gobinder/"

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

// need skips the test if a program is missing, except in CI, which installs them.
func need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "true" {
			t.Fatal(err)
		} else if err != nil {
			t.Skip(err)
		}
	}
}

func run(t *testing.T, command ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	output, err := exec.CommandContext(ctx, command[0], command[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", command, err, output)
	}
	return string(output)
}

// runMake runs a target on freshly built commands, and leaves the checkout's bin alone.
func runMake(t *testing.T, args ...string) {
	t.Helper()
	need(t, "make")
	commands, err := os.ReadDir("../cmd")
	if err != nil {
		t.Fatal(err)
	}
	var built string
	for _, command := range commands {
		if command.Name() != "internal" {
			built = filepath.Dir(bindertest.Build(t, module+"cmd/"+command.Name()))
		}
	}
	run(t, append([]string{"make", "-C", "..", "-f", "packaging/packaging.mk", "--assume-old=build", "BUILT=" + built}, args...)...)
}

// install returns a prefix that any user can read, with an awkward name.
func install(t *testing.T) string {
	t.Helper()
	parent := t.TempDir()
	for _, dir := range []string{parent, filepath.Dir(parent)} {
		if err := os.Chmod(dir, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	prefix := filepath.Join(parent, "R&D 100%")
	runMake(t, "install", "PREFIX="+prefix)
	return prefix
}

func TestDestdirIsNoPartOfWhatIsInstalled(t *testing.T) {
	destdir := t.TempDir()
	runMake(t, "install", "DESTDIR="+destdir, "PREFIX=/opt/gobinder")
	prefix := filepath.Join(destdir, "opt/gobinder")
	if unit := run(t, "cat", prefix+"/lib/systemd/system/gobinder-fpservice.service"); !strings.Contains(unit, "\nExecStart=\"/opt/gobinder/bin/fpservice\"\n") {
		t.Errorf("the unit is:\n%s", unit)
	}
	// The commands find each other with no PATH, and away from the checkout.
	run(t, "env", "-i", "-C", destdir, prefix+"/bin/fpctl", "demo")

	runMake(t, "uninstall", "DESTDIR="+destdir, "PREFIX=/opt/gobinder")
	err := filepath.WalkDir(prefix, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != prefix && (!entry.IsDir() || entry.Name() == "gobinder") {
			t.Errorf("uninstall left %s", path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestSystemdAcceptsTheUnits(t *testing.T) {
	need(t, "systemd-analyze")
	units, _ := filepath.Glob(install(t) + "/lib/systemd/system/*")
	if len(units) != 4 {
		t.Fatalf("the units are %q", units)
	}
	// A misspelt key is only a warning, so the exit status does not say enough.
	if output := run(t, append([]string{"systemd-analyze", "verify"}, units...)...); strings.Contains(output, "gobinder") {
		t.Errorf("systemd-analyze verify:\n%s", output)
	}
}

func TestSharedContextRunsEachDaemonUnderItsOwnUser(t *testing.T) {
	need(t, "systemd-sysusers", "setpriv")
	if os.Geteuid() != 0 {
		t.Skip("only root can act as several users")
	}
	run(t, append(isolated(t), "sh", "testdata/shared.sh", install(t))...)
}
