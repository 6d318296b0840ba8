package bindertest

import (
	"net/rpc"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/internal/proctree"
)

// A ChildOption changes how a [Child] is run.
type ChildOption func(*childSettings)

type childSettings struct {
	name       string
	args, env  []string
	stdin      string
	credential *syscall.Credential
	noWait     bool
	mayLeak    bool
}

// Named gives the child another name, so that one service can run several times.
func Named(name string) ChildOption { return func(s *childSettings) { s.name = name } }

// Args adds arguments.
func Args(args ...string) ChildOption {
	return func(s *childSettings) { s.args = append(s.args, args...) }
}

// Env adds NAME=value pairs to the environment.
func Env(pairs ...string) ChildOption {
	return func(s *childSettings) { s.env = append(s.env, pairs...) }
}

// Stdin gives the child something to read.
func Stdin(text string) ChildOption { return func(s *childSettings) { s.stdin = text } }

// AsUser runs the child under other ids, which need no account. It needs root, and a [Shared] context.
func AsUser(uid, gid uint32, groups ...uint32) ChildOption {
	return func(s *childSettings) { s.credential = &syscall.Credential{Uid: uid, Gid: gid, Groups: groups} }
}

// NoWait does not wait for the child to be ready. It is for commands, and for
// daemons that send no READY=1 to NOTIFY_SOCKET.
func NoWait() ChildOption { return func(s *childSettings) { s.noWait = true } }

// AllowLeaks excuses the child from the checks for objects, descriptors, goroutines and processes.
func AllowLeaks() ChildOption { return func(s *childSettings) { s.mayLeak = true } }

func settingsOf(name string, options []ChildOption) childSettings {
	s := childSettings{name: name}
	for _, option := range options {
		option(&s)
	}
	return s
}

// Start runs one of the [Services] in a child process, and waits until it is ready.
func (c *Context) Start(service string, options ...ChildOption) *Child {
	c.t.Helper()
	if program.services[service] == nil {
		c.t.Fatalf("bindertest: TestMain gave Main no service %q", service)
	}
	s := settingsOf(service, options)
	return c.startSelf(s, []string{serviceFlag, service, s.name})
}

// Exec runs an executable in the context, and waits until it has sent READY=1 to NOTIFY_SOCKET.
func (c *Context) Exec(path string, options ...ChildOption) *Child {
	c.t.Helper()
	found, err := exec.LookPath(path)
	if err != nil {
		c.t.Fatalf("bindertest: %v", err)
	}
	return c.adopt(settingsOf(filepath.Base(path), options), found, []string{path})
}

func (c *Context) startSelf(s childSettings, args []string) *Child {
	c.t.Helper()
	return c.adopt(s, proctree.Self, append([]string{os.Args[0]}, args...))
}

func (c *Context) adopt(s childSettings, path string, command []string) *Child {
	c.t.Helper()
	child := &Child{childSettings: s, t: c.t, context: c, path: path, argv: command, output: newOutput()}
	c.children = append(c.children, child)
	child.launch()
	return child
}

func (c *Child) launch() {
	c.t.Helper()
	spec := proctree.Spec{
		Path: c.path, Args: slices.Concat(c.argv, c.args),
		// Without this, a race-enabled child sleeps for a second as it exits.
		Env:        slices.Concat(c.context.Env(), []string{"GORACE=atexit_sleep_ms=0 " + os.Getenv("GORACE")}, c.env),
		Credential: c.credential, Output: c.output,
	}
	if c.stdin != "" {
		spec.Stdin = strings.NewReader(c.stdin)
	}
	if !c.mayLeak {
		spec.Linger = leakPatience
	}
	if c.path == proctree.Self {
		ours, theirs, err := proctree.Socketpair()
		if err != nil {
			c.t.Fatalf("bindertest: %v", err)
		}
		defer theirs.Close()
		spec.ExtraFiles, c.control = []*os.File{theirs}, rpc.NewClient(ours)
	}
	tree, err := proctree.Start(spec)
	if err != nil {
		c.t.Fatalf("bindertest: start %s: %v", c.name, err)
	}
	c.tree, c.observed = tree, false
	if !c.noWait {
		c.awaitReady()
	}
}

func (c *Child) awaitReady() {
	c.t.Helper()
	select {
	case <-c.tree.Ready():
	case <-c.tree.Exited():
		if !c.tree.WasReady() {
			c.t.Fatalf("bindertest: %s exited with status %d before it was ready", c.name, c.Wait())
		}
	case <-time.After(patience):
		c.t.Fatalf("bindertest: %s was not ready within %v; use NoWait if it does not notify", c.name, patience)
	}
}
