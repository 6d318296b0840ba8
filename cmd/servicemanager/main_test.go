package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

const command = "github.com/gobinder/gobinder/cmd/servicemanager"

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

func TestTakesOverFromAKilledManagerAndLeavesNoSocket(t *testing.T) {
	path, c := bindertest.Build(t, command), bindertest.New(t)
	c.Manager().Kill()
	manager := c.Exec(path)
	if services, err := c.Registry().List(t.Context()); len(services) != 1 || services[0].PID != manager.PID() {
		t.Errorf("listed %v, %v", services, err)
	}
	manager.Stop()
	sockets, _ := filepath.Glob(filepath.Join(c.Dir(), "peers", "*"))
	if status := manager.Wait(); status != 0 || len(sockets) > 0 {
		t.Errorf("status %d, sockets %q", status, sockets)
	}
}

func TestExitsWithAnErrorWhenItsFolderIsRemoved(t *testing.T) {
	path, c := bindertest.Build(t, command), bindertest.New(t)
	c.Manager().Kill()
	manager := c.Exec(path)
	c.RemoveDir()
	if status := manager.Wait(); status != 1 || !strings.Contains(manager.Output(), "may have been removed") {
		t.Errorf("status %d, output %q", status, manager.Output())
	}
}

func TestExitStatuses(t *testing.T) {
	path, c, dir := bindertest.Build(t, command), bindertest.New(t), t.TempDir()
	for name, text := range map[string]string{"good.toml": "list.everyone = true", "bad.toml": "lsit.everyone = true"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(dir)
	for _, want := range []struct {
		args   string
		status int
		output string
	}{
		{"", 1, "already running"},
		{"--version", 0, "servicemanager "},
		{"--check --policy good.toml", 0, ""},
		{"--check --policy bad.toml", 1, "bad.toml: unknown key lsit"},
		{"--policy absent.toml", 1, "absent.toml"},
		{"--dir good.toml", 1, "not a directory"},
		{"--shared", 2, "need --policy"},
		{"extra", 2, "--help"},
	} {
		run := c.Exec(path, bindertest.Args(strings.Fields(want.args)...), bindertest.NoWait())
		if status := run.Wait(); status != want.status || !strings.Contains(run.Output(), want.output) {
			t.Errorf("%q: status %d, output %q; want %+v", want.args, status, run.Output(), want)
		}
	}
}
