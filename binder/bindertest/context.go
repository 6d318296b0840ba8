package bindertest

import (
	"errors"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// waitTimeout bounds each wait, so that a test that would hang says what it waited for.
const waitTimeout = 30 * time.Second

// TB is the part of [testing.TB] that this package uses.
type TB interface {
	Cleanup(func())
	Errorf(format string, args ...any)
	Failed() bool
	Fatalf(format string, args ...any)
	Helper()
	Logf(format string, args ...any)
}

// A Context is a Binder context that lasts for one test.
type Context struct {
	t        TB
	dir      string
	process  *binder.Process
	registry *servicemanager.Client
	children []*Child // the manager first
	gone     pidList  // all that have left, for the audit
}

// A pidList is safe for concurrent use, so that several children can restart at once.
type pidList struct {
	mu   sync.Mutex
	pids []int
}

func (l *pidList) add(pid int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pids = append(l.pids, pid)
}

func (l *pidList) list() []int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.pids)
}

// An Option changes a [Context].
type Option func(*settings)

type settings struct {
	policy  *string
	process []binder.Option
}

// Shared opens the context to other users, under a policy in the service manager's TOML format.
func Shared(policy string) Option { return func(s *settings) { s.policy = &policy } }

// WithProcessOptions sets options for the test's own [binder.Process].
func WithProcessOptions(options ...binder.Option) Option {
	return func(s *settings) { s.process = append(s.process, options...) }
}

// New makes a context in a temporary folder, starts its manager in a child
// process, and joins it. All is undone, and checked for leaks, when the test ends.
func New(t TB, options ...Option) *Context {
	t.Helper()
	requireMain(t)
	var s settings
	for _, option := range options {
		option(&s)
	}
	watchForLeaks(t)
	// Not t.TempDir: other users cannot reach that.
	dir, err := os.MkdirTemp("", "bindertest-")
	if err != nil {
		t.Fatalf("bindertest: %v", err)
	}
	c := &Context{t: t, dir: dir}
	t.Cleanup(c.close)

	managerArgs := []string{managerFlag}
	if s.policy != nil {
		managerArgs = append(managerArgs, writePolicy(t, *s.policy))
	}
	c.startSelf(childSettings{name: "manager"}, managerArgs)

	c.process, err = binder.Join(slices.Concat(program.options, s.process, []binder.Option{binder.WithDir(dir)})...)
	if err != nil {
		t.Fatalf("bindertest: %v", err)
	}
	c.registry = servicemanager.NewClient(c.process)
	return c
}

// writePolicy keeps the policy outside the context's folder, which may be removed.
func writePolicy(t TB, policy string) (path string) {
	t.Helper()
	file, err := os.CreateTemp("", "bindertest-policy-*.toml")
	if err != nil {
		t.Fatalf("bindertest: %v", err)
	}
	t.Cleanup(func() { os.Remove(file.Name()) })
	_, err = file.WriteString(policy)
	if err := errors.Join(err, file.Close()); err != nil {
		t.Fatalf("bindertest: %v", err)
	}
	return file.Name()
}

func requireMain(t TB) {
	t.Helper()
	if program == nil {
		t.Fatalf("bindertest: the package needs\n\tfunc TestMain(m *testing.M) { bindertest.Main(m, services) }")
	}
}

// Dir returns the context's folder.
func (c *Context) Dir() string { return c.dir }

// Env returns this process's environment, with BINDER_DIR naming the context.
func (c *Context) Env() []string { return append(os.Environ(), "BINDER_DIR="+c.dir) }

// Process returns the test's own membership of the context.
func (c *Context) Process() *binder.Process { return c.process }

// Registry returns the test's client of the service manager.
func (c *Context) Registry() *servicemanager.Client { return c.registry }

// Manager returns the service manager's process, to be killed, paused or restarted like any other.
func (c *Context) Manager() *Child { return c.children[0] }

// RemoveDir removes the context's folder under its living processes, as a
// cleaner of temporary files might. Restart the manager to make the context whole again.
func (c *Context) RemoveDir() {
	c.t.Helper()
	// A process may have begun to put its part back already.
	if err := os.RemoveAll(c.dir); err != nil && !errors.Is(err, syscall.ENOTEMPTY) {
		c.t.Fatalf("bindertest: %v", err)
	}
}

// close has clients leave before their services, which then should hold nothing of theirs.
func (c *Context) close() {
	c.t.Helper()
	for _, child := range c.children {
		child.liftFaults()
	}
	if c.process != nil {
		c.process.Close()
		c.registry.Close()
		c.gone.add(os.Getpid())
	}
	for _, child := range slices.Backward(c.children) {
		child.finish()
	}
	for _, child := range c.children {
		if output := child.Output(); c.t.Failed() && output != "" {
			c.t.Logf("output of %s:\n%s", child.name, lastLines(output))
		}
	}
	if err := os.RemoveAll(c.dir); err != nil {
		c.t.Errorf("bindertest: %v", err)
	}
}
