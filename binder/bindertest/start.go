package bindertest

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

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
	return c.addChild(settingsOf(filepath.Base(path), options), found, []string{path})
}

func (c *Context) startSelf(s childSettings, args []string) *Child {
	c.t.Helper()
	return c.addChild(s, proctree.Self, append([]string{os.Args[0]}, args...))
}

// addChild launches a child that the context will stop and check.
func (c *Context) addChild(s childSettings, path string, command []string) *Child {
	c.t.Helper()
	child := &Child{childSettings: s, t: c.t, context: c, path: path, argv: command, output: new(output)}
	c.children = append(c.children, child)
	child.launch()
	return child
}
