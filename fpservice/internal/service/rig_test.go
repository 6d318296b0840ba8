package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
	"github.com/gobinder/gobinder/internal/config"
	"github.com/gobinder/gobinder/servicemanager"
)

// These tests play the daemon and the app by hand, over real sockets, to reach the orders of
// events that real processes seldom produce.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	// guard ends a wait that should have ended by itself. brief is for a timeout under test.
	guard = 30 * time.Second
	never = config.Duration(time.Hour)
	brief = config.Duration(150 * time.Millisecond)

	alice, bob = 70001, 70002
	pin        = "1234"
)

var (
	me          = int32(os.Getuid())
	permissions = []string{
		"USE_FINGERPRINT", "USE_BIOMETRIC", "MANAGE_FINGERPRINT", "RESET_FINGERPRINT_LOCKOUT",
		"USE_BIOMETRIC_INTERNAL", "INTERACT_ACROSS_USERS", "DUMP", "TRUSTED_ENROLL",
	}
)

// A setup is how a rig differs from one in which the caller may do anything, nothing times out,
// and alice, bob and the caller each have the print 1.
type setup struct {
	only     []string // the caller's permissions
	settings func(*settings.Settings)
	before   func(*rig) // runs before the service starts
	cold     bool       // do not wait for the stack to be ready
}

type rig struct {
	t          *testing.T
	ctx        context.Context
	dir        string
	data       datadir.Dir
	settings   settings.Settings
	background atomic.Bool

	manager     *binder.Process
	hal         *fakeHAL
	service     *Service
	stopService func()
	app         *binder.Process
	fp          wire.IFingerprintServiceProxy
	auth        wire.IAuthServiceProxy
	credentials wire.ICredentialServiceProxy
	client      *fingerprint.Manager
	prompter    *biometric.Manager
}

func newRig(t *testing.T, s setup) *rig {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), guard)
	t.Cleanup(cancel)
	r := &rig{t: t, ctx: ctx, dir: filepath.Join(t.TempDir(), "binder"), data: datadir.Dir(t.TempDir()), settings: settings.Default()}
	r.settings.Timeouts = settings.Timeouts{Call: never, PIN: never, Answer: never, Cancel: never, Enroll: never, Lockout: never, Dialog: never, App: never}
	if s.settings != nil {
		s.settings(&r.settings)
	}
	r.manager = r.join()
	r.must(servicemanager.Serve(r.manager, servicemanager.Config{Policy: r.policy(s.only), Logger: r.logger()}))
	r.hal = newFakeHAL(r)
	for _, user := range []int32{alice, bob, me} {
		r.seed(user, 1)
	}
	if s.before != nil {
		s.before(r)
	}
	r.hal.start()
	r.app = r.join()
	r.client, r.prompter = fingerprint.NewManager(r.app), biometric.NewManager(r.app)
	t.Cleanup(r.client.Close)
	t.Cleanup(r.prompter.Close)
	r.startService()
	if !s.cold {
		r.settle()
	}
	return r
}

func (r *rig) logger() *slog.Logger { return slog.New(slog.DiscardHandler) }

func (r *rig) join(options ...binder.Option) *binder.Process {
	r.t.Helper()
	proc, err := binder.Join(append(options, binder.WithDir(r.dir), binder.WithLogger(r.logger()))...)
	r.must(err)
	r.t.Cleanup(func() { proc.Close() })
	return proc
}

func (r *rig) policy(only []string) *servicemanager.Policy {
	if only == nil {
		return nil
	}
	text := "[permission]\n"
	for _, name := range permissions {
		text += fmt.Sprintf("%s = {everyone = %t}\n", name, slices.Contains(only, name))
	}
	path := filepath.Join(r.t.TempDir(), "policy.toml")
	r.must(os.WriteFile(path, []byte(text), 0o600))
	policy, err := servicemanager.LoadPolicy(path)
	r.must(err)
	return policy
}

func (r *rig) startService() {
	r.t.Helper()
	proc := r.join()
	service, err := Start(r.ctx, Config{
		Process: proc, Dir: r.data, Settings: r.settings, Log: r.logger(),
		Foreground: func(int) bool { return !r.background.Load() },
	})
	r.must(err)
	r.service, r.stopService = service, func() { service.Close(); proc.Close() }
	r.t.Cleanup(r.stopService)
	r.auth = wire.NewIAuthServiceProxy(r.find(r.app, "auth"))
	r.credentials = wire.NewICredentialServiceProxy(r.find(r.app, "credential"))
	if r.settings.Fingerprint() {
		r.fp = wire.NewIFingerprintServiceProxy(r.find(r.app, "fingerprint"))
	}
}

func (r *rig) restartService() {
	r.t.Helper()
	gone, unlink := binder.WhileAlive(r.ctx, r.auth)
	defer unlink()
	r.stopService()
	<-gone.Done()
	r.startService()
	r.settle()
}

func (r *rig) find(proc *binder.Process, name string) binder.Object {
	r.t.Helper()
	registry := servicemanager.NewClient(proc)
	defer registry.Close()
	obj, err := registry.Wait(r.ctx, name)
	r.must(err)
	return obj
}

// seed enrols prints behind the service's back.
func (r *rig) seed(user int32, ids ...int32) {
	r.t.Helper()
	for _, id := range ids {
		_, err := prints.NewStore(r.data).Add(user, id)
		r.must(err)
		r.hal.store(user, id)
	}
}

// settle waits until the service is connected and idle, and forgets the HAL's calls so far.
func (r *rig) settle() {
	r.t.Helper()
	r.idle()
	r.hal.calls.clear()
}

func (r *rig) idle() {
	r.t.Helper()
	r.eventually("the service is connected and idle", func() bool {
		return r.service.sensor.Connector.Current() != nil && len(r.service.sensor.Queue.Snapshot().Queue) == 0
	})
}

// eventually is for the states that no callback announces.
func (r *rig) eventually(what string, ok func() bool) {
	r.t.Helper()
	for !ok() {
		select {
		case <-r.ctx.Done():
			r.t.Fatalf("gave up waiting until %s", what)
		case <-time.After(time.Millisecond):
		}
	}
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) wantErr(err, want error, mentions string) {
	r.t.Helper()
	if !errors.Is(err, want) || !strings.Contains(fmt.Sprint(err), mentions) {
		r.t.Fatalf("got %v, want %v that mentions %q", err, want, mentions)
	}
}

func (r *rig) wantPrints(user int32, want ...int32) {
	r.t.Helper()
	got, err := r.data.Prints(user)
	r.must(err)
	slices.Sort(got)
	if templates := r.hal.templatesOf(user); !slices.Equal(got, want) || !slices.Equal(templates, want) {
		r.t.Fatalf("user %d has the records %v and the templates %v, want %v", user, got, templates, want)
	}
}

func (r *rig) wantFailures(user int32, want int) {
	r.t.Helper()
	if got := r.service.lockouts.Status(user).Failures; got != want {
		r.t.Fatalf("user %d has %d failures, want %d", user, got, want)
	}
}

func (r *rig) dump(service binder.Interface, args ...string) string {
	r.t.Helper()
	var text strings.Builder
	r.must(binder.Dump(r.ctx, service.AsBinder(), &text, args...))
	return text.String()
}

// A journal is what has happened to one party, in order.
type journal struct {
	rig   *rig
	lines chan string
}

func newJournal(r *rig) journal { return journal{r, make(chan string, 1000)} }

func (j journal) note(format string, args ...any) error {
	j.lines <- fmt.Sprintf(format, args...)
	return nil
}

func (j journal) next() string {
	j.rig.t.Helper()
	select {
	case line := <-j.lines:
		return line
	case <-j.rig.ctx.Done():
		return "(nothing)"
	}
}

// expect waits for exactly these lines to come next.
func (j journal) expect(want ...string) {
	j.rig.t.Helper()
	for i, line := range want {
		if got := j.next(); got != line {
			j.rig.t.Fatalf("after %q came %q, want %q", want[:i], got, line)
		}
	}
}

// await skips to the line.
func (j journal) await(want string) {
	j.rig.t.Helper()
	for j.next() != want {
		if j.rig.ctx.Err() != nil {
			j.rig.t.Fatalf("%q never came", want)
		}
	}
}

func (j journal) clear() (lines []string) {
	for len(j.lines) > 0 {
		lines = append(lines, <-j.lines)
	}
	return lines
}

func (j journal) expectNoMore() {
	j.rig.t.Helper()
	if lines := j.clear(); lines != nil {
		j.rig.t.Fatalf("unexpected %q", lines)
	}
}

// async runs f while the test plays the HAL. wait returns its error.
func async(f func() error) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return func() error { return <-done }
}
