// Package halhost runs a HAL as a go-plugin child process and calls it.
//
// It adds what go-plugin leaves out: the HAL dies with its host, its death is noticed at once even
// if its children live on, no call waits for ever, and its socket exists only until the host has
// connected.
package halhost

import (
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"log/slog"
	"net/rpc"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/storefile"
)

// DefaultTimeout is how long a HAL may take over a call before it is killed.
const DefaultTimeout = 3 * time.Second

const (
	// slowFactor stretches the timeout for starting, and for the calls marked slow.
	slowFactor = 10
	// closeGrace is how long a HAL may take to release its sensor before it is killed.
	closeGrace = time.Second
)

// Config says which HAL to run, and how.
type Config struct {
	Path string
	Args []string
	// Env is added to the few variables that a HAL inherits.
	Env []string
	// SHA256, if set, is the checksum that the executable must have.
	SHA256 []byte
	// DataDir is the HAL's own folder. Start refuses one that another HAL is using.
	DataDir       string
	VirtualSensor bool
	// Timeout replaces DefaultTimeout.
	Timeout time.Duration
	// Log receives whatever the HAL prints.
	Log *slog.Logger
	// OnMessage, if set, is called for each of the HAL's messages in turn.
	OnMessage func(halwire.Message)
}

// A HAL is a running HAL process.
type HAL struct {
	child   *child
	plugin  *plugin.Client
	rpc     *rpc.Client
	timeout time.Duration
	done    chan struct{}
}

// Start runs a HAL and registers for its messages. ctx bounds only the start.
func Start(ctx context.Context, config Config) (*HAL, error) {
	process := &child{config: config, exited: make(chan struct{})}
	h := &HAL{child: process, timeout: cmp.Or(config.Timeout, DefaultTimeout), done: make(chan struct{})}
	stop := context.AfterFunc(ctx, func() { h.child.kill(context.Cause(ctx)) })
	defer stop()
	disarm := h.killAfter(h.timeout*slowFactor, "its start")
	defer disarm()
	// Two HALs in one folder would lose each other's counts of wrong PINs.
	lock, err := storefile.LockDir(config.DataDir)
	if errors.Is(err, storefile.ErrLocked) {
		return nil, fmt.Errorf("%w by another fingerprintd's HAL", err)
	}
	if err != nil {
		return nil, err
	}
	messages, err := h.connect(config.DataDir)
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("start the HAL %s: %w", config.Path, err)
	}
	go func() {
		defer close(h.done)
		defer lock.Close()
		h.attend(messages, config.OnMessage)
	}()
	return h, nil
}

// PID is the HAL's process id.
func (h *HAL) PID() int { return h.child.pid() }

// Done is closed when the HAL has ended, its last message is delivered and all is cleaned up.
func (h *HAL) Done() <-chan struct{} { return h.done }

// Err says why the HAL has ended. It is nil until then, and may be set before Done is closed.
func (h *HAL) Err() error { return h.child.err() }

// Stop lets the HAL release its sensor, briefly, then kills it and waits for Done.
func (h *HAL) Stop() {
	disarm := h.killAfter(closeGrace, "Close")
	defer disarm()
	if _, err := Call(h, halwire.Close, halwire.None{}); errors.As(err, new(*halwire.Refusal)) {
		h.child.config.Log.Warn("the HAL could not release its sensor", "error", err)
	}
	h.child.kill(errors.New("it was stopped"))
	<-h.done
}

// connect starts the process and meets it at a socket that only our own uid can reach. With the
// socket then removed, nobody can connect at all, and no kill can leave it behind. It returns the
// pipe on which the HAL's messages come.
func (h *HAL) connect(dataDir string) (messages *os.File, err error) {
	socketRoot, err := storefile.ScratchDir(filepath.Join(dataDir, "run"))
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(socketRoot)
	messages, messagePipe, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer messagePipe.Close()

	module := &hostedModule{}
	var started *pluginRunner
	h.plugin = plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  plugin.HandshakeConfig{MagicCookieKey: halwire.CookieKey, MagicCookieValue: halwire.CookieValue},
		VersionedPlugins: map[int]plugin.PluginSet{halwire.Version: {halwire.ModuleID: module}},
		RunnerFunc: func(_ hclog.Logger, template *exec.Cmd, socketDir string) (runner.Runner, error) {
			started = &pluginRunner{child: h.child, pluginEnv: template.Env, socketDir: socketDir, messagePipe: messagePipe}
			return started, nil
		},
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: socketRoot},
		SkipHostEnv:      true,
		StartTimeout:     24 * time.Hour, // Start has its own, which also covers the calls below
		Logger:           hclog.NewNullLogger(),
		SyncStdout:       h.child.output(),
		SyncStderr:       h.child.output(),
	})
	protocol, err := h.plugin.Client()
	if err == nil {
		_, err = protocol.Dispense(halwire.ModuleID)
	}
	if err == nil {
		h.rpc, err = module.dialDirect(filepath.Join(started.dirPath, halwire.DirectSocket))
	}
	if err != nil {
		h.child.kill(nil)
		h.plugin.Kill()
		messages.Close()
		return nil, h.child.explain(err)
	}
	return messages, nil
}

// attend delivers messages and watches the HAL's health until it ends, then cleans up.
func (h *HAL) attend(messages *os.File, deliver func(halwire.Message)) {
	var tasks sync.WaitGroup
	tasks.Go(h.heartbeat)
	tasks.Go(func() {
		decoder := gob.NewDecoder(messages)
		for {
			var m halwire.Message
			if err := decoder.Decode(&m); err != nil {
				h.child.disconnected(err)
				return
			}
			if deliver != nil {
				deliver(m)
			}
		}
	})
	<-h.child.exited
	// The pipe ended with the process. The deadline only matters if a descendant still holds it.
	messages.SetReadDeadline(time.Now().Add(drainTime)) //nolint:errcheck // a pipe takes deadlines
	tasks.Wait()
	messages.Close()
	h.rpc.Close()
	h.plugin.Kill()
}

// hostedModule is the host's half of go-plugin's Plugin interface.
type hostedModule struct {
	session *plugin.MuxBroker
	rpc     *rpc.Client
}

func (m *hostedModule) Client(session *plugin.MuxBroker, client *rpc.Client) (any, error) {
	m.session, m.rpc = session, client
	return m, nil
}

// dialDirect trades go-plugin's connection for one without a keepalive. A HAL of the first release
// does not know Listen, and keeps go-plugin's.
func (m *hostedModule) dialDirect(socket string) (*rpc.Client, error) {
	err := m.rpc.Call("Plugin."+halwire.Listen.Name, halwire.None{}, new(halwire.None))
	if errors.As(err, new(rpc.ServerError)) {
		return m.rpc, nil
	}
	if err != nil {
		return nil, err
	}
	defer m.session.Close()
	return rpc.Dial("unix", socket)
}

func (*hostedModule) Server(*plugin.MuxBroker) (any, error) { return nil, errors.ErrUnsupported }
