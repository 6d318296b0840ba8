package main

import (
	"context"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

const (
	// other is an account that every system has, besides the one that runs the tests.
	other = "daemon"
	// touches is what the virtual sensor takes for an enrolment.
	touches = 5
	// hangLimit only keeps a test that has failed from hanging.
	hangLimit = 60 * time.Second
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == pamMode {
		os.Exit(pamMain(os.Args[2], os.Args[3]))
	}
	bindertest.Main(m, nil)
}

// missing skips the test, except in CI, which provides everything.
func missing(t *testing.T, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(what)
	}
	t.Skip(what)
}

// debianFile finds a file of fprintd's packages, unpacked by `make fprintd-clients` or installed.
func debianFile(t *testing.T, patterns ...string) string {
	t.Helper()
	for _, root := range []string{"../../.tools/fprintd", "/"} {
		for _, pattern := range patterns {
			if found, _ := filepath.Glob(filepath.Join(root, pattern)); len(found) > 0 {
				return absolute(t, found[0])
			}
		}
	}
	missing(t, "fprintd's "+patterns[0]+" is missing; `make fprintd-clients` unpacks it")
	return ""
}

func absolute(t *testing.T, path string) string {
	t.Helper()
	path, err := filepath.Abs(path)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func build(t *testing.T, command string) string {
	t.Helper()
	return bindertest.Build(t, "github.com/gobinder/gobinder/cmd/"+command)
}

// A rig is the real stack and the bridge on a private bus, with a stand-in for polkit. It uses
// neither this machine's bus nor its PAM files.
type rig struct {
	*testing.T
	ctx     context.Context
	kit     *bindertest.Context
	stack   *fpstack.Client
	folder  string
	address string
	me      string

	bus, fingerprintd, fpservice, bridge *bindertest.Child
	polkit                               *polkit
}

type setup struct {
	// config is fpservice's, and policy that of a shared context.
	config, policy string
	untrusted      bool
	noBridge       bool
}

func newRig(t *testing.T, s setup) *rig {
	t.Helper()
	me, err := user.Current()
	r := &rig{T: t, me: me.Username, folder: t.TempDir()}
	r.must(err)
	r.prepareBus()
	build(t, "vendorhal")
	daemon, service, bridge := build(t, "fingerprintd"), build(t, "fpservice"), build(t, "fprintd-bridge")

	var options []bindertest.Option
	if s.policy != "" {
		options = append(options, bindertest.Shared(s.policy))
	}
	r.kit = bindertest.New(t, options...)
	var cancel context.CancelFunc
	r.ctx, cancel = context.WithTimeout(t.Context(), hangLimit)
	t.Cleanup(cancel)

	data := bindertest.Env("FP_DATA_DIR="+r.folder+"/data", "FP_CONFIG="+r.write("fpservice.toml", s.config))
	r.fingerprintd = r.kit.Exec(daemon, data, bindertest.Args("--trusted-enroll="+strconv.FormatBool(!s.untrusted)))
	r.fpservice = r.kit.Exec(service, data)
	r.stack, err = fpstack.Join(binder.WithDir(r.kit.Dir()))
	r.must(err)
	t.Cleanup(r.stack.Close)
	r.awaitStack()

	r.startBus()
	if !s.noBridge {
		r.bridge = r.kit.Exec(bridge, r.env())
	}
	return r
}

func (r *rig) prepareBus() {
	if _, err := exec.LookPath("dbus-daemon"); err != nil {
		missing(r.T, "dbus-daemon is not installed")
	}
	// The folder of a test can be too long for a socket's address, and other users must get in.
	sockets, err := os.MkdirTemp("", "bus")
	r.must(err)
	r.Cleanup(func() { os.RemoveAll(sockets) })
	r.must(os.Chmod(sockets, 0o711))
	r.address = "unix:path=" + sockets + "/bus"

	values := map[string]string{
		"ADDRESS": r.address, "UID": strconv.Itoa(os.Getuid()),
		"FPRINTD_POLICY": debianFile(r.T, "usr/share/dbus-1/system.d/"+busName+".conf"),
		"OUR_POLICY":     absolute(r.T, "../../packaging/fprintd/bus.conf"),
	}
	template, err := os.ReadFile("testdata/bus.conf")
	r.must(err)
	r.write("bus.conf", os.Expand(string(template), func(name string) string { return values[name] }))
}

func (r *rig) startBus() {
	r.Helper()
	r.bus = r.kit.Exec("dbus-daemon", bindertest.NoWait(),
		bindertest.Args("--nofork", "--nopidfile", "--nosyslog", "--print-address", "--config-file="+r.folder+"/bus.conf"))
	r.bus.WaitOutput(r.address)
	r.polkit = newPolkit(r)
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) write(name, text string) (path string) {
	r.Helper()
	path = filepath.Join(r.folder, name)
	r.must(os.MkdirAll(filepath.Dir(path), 0o755))
	r.must(os.WriteFile(path, []byte(text), 0o644))
	return path
}

func (r *rig) env() bindertest.ChildOption {
	return bindertest.Env("DBUS_SYSTEM_BUS_ADDRESS="+r.address, "LC_ALL=C")
}

func (r *rig) awaitStack() {
	r.Helper()
	_, err := r.stack.AwaitReady(r.ctx)
	r.must(err)
}

// fingersOf goes to fpservice directly.
func (r *rig) fingersOf(name string) *fingerprint.Manager {
	r.Helper()
	account, err := user.Lookup(name)
	r.must(err)
	uid, err := strconv.Atoi(account.Uid)
	r.must(err)
	return r.stack.Fingers.ForUser(uid)
}

// plant gives the user a print without the bridge. To the virtual sensor, label is the finger.
func (r *rig) plant(name, printName, label string) (p fingerprint.Print) {
	r.Helper()
	fingers := r.fingersOf(name)
	r.must(r.stack.Touching(r.ctx, label, touches, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		p, err = fingers.EnrollTrusted(ctx, onEvent)
		return err
	}))
	r.must(fingers.Rename(r.ctx, p.ID, printName))
	return p
}

// hasPrints checks the names under which fpservice keeps the user's prints.
func (r *rig) hasPrints(name string, want ...string) {
	r.Helper()
	list, err := r.fingersOf(name).List(r.ctx)
	r.must(err)
	var got []string
	for _, p := range list {
		got = append(got, p.Name)
	}
	if strings.Join(got, ",") != strings.Join(want, ",") {
		r.Fatalf("%s has the prints %q, want %q", name, got, want)
	}
}

func (r *rig) sensor(do func(fpdaidl.IVirtualSensor) error) {
	r.Helper()
	r.must(r.stack.WithSensor(r.ctx, do))
}

// touch waits until the sensor listens, and presents the finger.
func (r *rig) touch(label string, times int) {
	r.Helper()
	for range times {
		r.must(r.stack.Touch(r.ctx, label))
	}
}

// awaitIdle waits until nobody uses the sensor.
func (r *rig) awaitIdle() {
	r.Helper()
	idle, reached := context.WithCancel(r.ctx)
	defer reached()
	stop, err := r.stack.Fingers.WatchSensor(r.ctx, fingerprint.SensorListener{OnState: func(state fingerprint.SensorState, _ int) {
		if state == fingerprint.Idle {
			reached()
		}
	}})
	r.must(err)
	defer stop()
	<-idle.Done()
	r.must(r.ctx.Err())
}

// tool starts one of Debian's commands, such as "enroll".
func (r *rig) tool(name string, args ...string) *bindertest.Child {
	r.Helper()
	return r.kit.Exec(debianFile(r.T, "usr/bin/fprintd-"+name), r.env(), bindertest.NoWait(), bindertest.Args(args...))
}

// ends checks a command's exit status, and that it has printed the text.
func (r *rig) ends(child *bindertest.Child, status int, text string) {
	r.Helper()
	if got := child.Wait(); got != status || !strings.Contains(child.Output(), text) {
		r.Fatalf("exit status %d after %q; want %d and %q", got, child.Output(), status, text)
	}
}
