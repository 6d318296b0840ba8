package supervisor_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/supervisor"
)

// write saves a file in a folder that any user can read.
func write(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	for _, folder := range []string{dir, filepath.Dir(dir)} {
		if err := os.Chmod(folder, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return path
}

func installManager(t *testing.T) string {
	path := bindertest.Build(t, "github.com/gobinder/gobinder/cmd/servicemanager")
	t.Setenv("PATH", filepath.Dir(path)+":"+os.Getenv("PATH"))
	return path
}

func TestEveryKeyOfAFileIsRead(t *testing.T) {
	manager, dir := installManager(t), t.TempDir()
	got, err := supervisor.Load(write(t, dir, "up.toml", `
		version = 1
		dir = "run"
		manager = {shared = true, policy = "policy.toml", user = "sm", group = 7, watchdog = "3s"}
		[[daemon]]
		name = "a"
		command = ["./bin/a", "./argument"]
		env = {B = "2", A = "1 2"}
		work_dir = "/srv"
		user = 1000
		group = "video"
		notify = false
		restart = "never"
		ready_timeout = "1s"
		stop_timeout = "2s"
		watchdog = "4s"
		[[daemon]]
		name = "b"
		command = ["b"]
		on_demand = ["b.one", "b.two"]`))
	want := supervisor.Config{Dir: dir + "/run", Daemons: []supervisor.Daemon{
		{Name: "servicemanager", Command: []string{manager, "--policy", dir + "/policy.toml", "--shared"}, User: "sm", Group: "7", Watchdog: 3 * time.Second},
		{
			Name: "a", Command: []string{dir + "/bin/a", "./argument"}, Env: []string{"A=1 2", "B=2"}, WorkDir: "/srv",
			User: "1000", Group: "video", NoNotify: true, Restart: supervisor.RestartNever,
			ReadyTimeout: time.Second, StopTimeout: 2 * time.Second, Watchdog: 4 * time.Second,
		},
		{Name: "b", Command: []string{"b"}, WorkDir: dir, OnDemand: []string{"b.one", "b.two"}},
	}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestFileErrorsNameTheFileAndTheCause(t *testing.T) {
	const daemon = "[[daemon]]\nname = 'a'\ncommand = ['a']\n"
	for text, want := range map[string]string{
		daemon + "restrat = 'never'":                     "unknown key daemon.restrat",
		daemon + "restart = 'sometimes'":                 `not "sometimes"`,
		daemon + "stop_timeout = 5":                      "length of time",
		daemon + "watchdog = '1ms'":                      "at least 100ms",
		daemon + "env = ['A=1']\n" + daemon + "env = {}": "daemon.env must be a table",
		daemon + "group = 5":                             "needs a user",
		daemon + "env = {'A=B' = 'c'}":                   `"A=B"`,
		daemon + "on_demand = ['a b']":                   `"a b"`,
		daemon + "on_demand = ['a', 'a']":                "both start on demand",
		daemon + "on_demand = ['a']\nrestart = 'never'":  "does not apply",
		daemon + daemon:                                  `two daemons are named "a"`,
		"[[daemon]]\ncommand = ['a']":                    "daemon 1 has no name",
		"[[daemon]]\nname = 'a'":                         "no command",
		"[[daemon]]\nname = 'a'\ncommand = 'a b'":        "daemon.command",
		"manager = {external = true, shared = true}":     "no other key",
		"manager.shared = true":                          "needs a policy",
	} {
		_, err := supervisor.Load(write(t, t.TempDir(), "up.toml", text))
		if err == nil || !strings.Contains(err.Error(), "up.toml") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func TestEachDaemonRunsUnderItsOwnUser(t *testing.T) {
	installManager(t)
	dir := t.TempDir()
	write(t, dir, "policy.toml", "list.everyone = true\nservice.a.add.users = [61002]")
	config, err := supervisor.Load(write(t, dir, "up.toml", `
		dir = "run/binder"
		manager = {shared = true, policy = "policy.toml", user = 61001}
		daemon = [{name = "a", user = 61002, command = ["/proc/self/exe", "-role", "service", "a"]}]`))
	r := newRig(t, config.Daemons...)
	r.ok(err)
	r.config.Dir = config.Dir
	if os.Geteuid() != 0 {
		r.failsToStart("only root")
		return
	}
	services, err := r.start().client().List(r.ctx)
	if len(services) != 2 || services[0].UID != 61002 || services[1].UID != 61001 {
		t.Errorf("got %v, %v", services, err)
	}
}
