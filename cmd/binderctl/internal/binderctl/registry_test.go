package binderctl_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestList(t *testing.T) {
	f := setUp(t)
	shop := f.Start("shop")
	wantAll(t, f.ok("list", "--json"), fmt.Sprintf(`{"name":"shop","interface":"sample.IShop","pid":%d,"uid":%d}]`, shop.PID(), os.Geteuid()))
	table := regexp.MustCompile(fmt.Sprintf(`^NAME +INTERFACE +PID +UID\nmanager .*\nshop +sample.IShop +%d +\d+\n$`, shop.PID()))
	if got := f.ok("list"); !table.MatchString(got) {
		t.Errorf("the table is\n%s", got)
	}
	f.prints("[]", "list", "--json", "--priority=critical")
	f.fails(2, "the classes are", "list", "--priority=urgent")
}

func TestCheckAndPing(t *testing.T) {
	f := setUp(t)
	f.fails(1, "no such service", "check", "shop")
	if o := f.run("", "check", "--json", "shop"); o.status != 1 || o.stdout != `{"name":"shop","found":false}`+"\n" {
		t.Errorf("%+v", o)
	}
	waiting := f.background("check", "--wait", "shop")
	shop := f.Start("shop")
	wantStatus(t, waiting, 0)
	f.prints("shop: found", "check", "shop")
	if got := f.ok("ping", "-c3", "--interval=0", "shop"); strings.Count(got, "shop: alive") != 3 {
		t.Errorf("ping printed\n%s", got)
	}

	shop.Pause()
	f.fails(1, "no answer within 500ms", "ping", "--timeout=500ms", "shop")
	shop.Kill()
	f.fails(1, "no such service", "check", "shop")
}

func TestWithoutAManagerTheErrorNamesTheFolder(t *testing.T) {
	f := setUp(t)
	dir := t.TempDir()
	for _, args := range []string{"list", "check a", "call a b", "watch", "stats", "dump", "trace a", "list --wait --timeout=10ms"} {
		f.fails(1, "no service manager is running in "+dir+"; start one with `servicemanager`", append(strings.Fields(args), "--dir", dir)...)
	}
}

func TestWatchReportsRegistrationsAndDeaths(t *testing.T) {
	f := setUp(t)
	everything, one := f.background("watch"), f.background("watch", "--json", "-c2", "shop")
	everything.WaitOutput("added    manager")
	shop := f.Start("shop")
	one.WaitOutput(`"event":"added","name":"shop"`)
	shop.Kill()
	wantStatus(t, one, 0)
	if lines := strings.Split(strings.TrimSpace(one.Output()), "\n"); len(lines) != 2 || !strings.Contains(lines[1], `"event":"died"`) {
		t.Errorf("watched:\n%s", one.Output())
	}
	everything.WaitOutput("died     shop")

	f.Manager().Restart()
	f.Start("vault")
	everything.WaitOutput("added    vault")
	everything.Stop()
	wantStatus(t, everything, 0)
}

func TestCompletion(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	for args, want := range map[string]string{
		"call s": "shop\n", "call shop re": "repeat\nread\n", "call shop negate ": "",
		"trace shop --method ne": "negate\n", "stats shop m": "manager\n", "ping --dir=" + t.TempDir() + " s": "",
	} {
		if o := f.run("", strings.Split("__complete "+args, " ")...); o.stdout != want+":4\n" {
			t.Errorf("completing %q: %+v", args, o)
		}
	}
	wantAll(t, f.ok("completion", "bash"), "__complete")
}

func TestUpStartsALazyDaemonAndStopsAll(t *testing.T) {
	f := setUp(t)
	bindertest.Build(t, commands+"servicemanager")
	server := bindertest.Build(t, "github.com/gobinder/gobinder/examples/hello/server")
	dir := t.TempDir()
	file := filepath.Join(dir, "daemons.toml")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("[[daemon]]\ntitle = 'hello'\n")
	f.fails(1, file, "up", "--check", file)
	f.fails(1, "title", "up", file)

	write(fmt.Sprintf("\ufeff[[daemon]]\r\nname = 'hello'\r\ncommand = [%q]\r\nnotify = false\r\non_demand = ['hello']\r\n", server))
	f.ok("up", "--check", file)
	context := "--dir=" + filepath.Join(dir, "context")
	up := f.Exec(f.exe, bindertest.Args("up", context, file))
	f.fails(1, "no such service", "check", context, "hello")
	wantAll(t, f.ok("call", "--wait", context, "hello", "greet", `["Ada"]`), "Hello, Ada")

	daemons := up.Subprocesses()
	up.Stop()
	wantStatus(t, up, 0)
	if len(daemons) < 2 {
		t.Errorf("only %d processes ran", len(daemons))
	}
	for _, d := range daemons {
		if syscall.Kill(d.PID(), 0) == nil {
			t.Errorf("process %d was left running", d.PID())
		}
	}
}
