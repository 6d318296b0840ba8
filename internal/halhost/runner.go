package halhost

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/hashicorp/go-plugin"

	"github.com/gobinder/gobinder/internal/halwire"
)

// The descriptors that a HAL inherits beside halwire.MessageFD. Both sides reach the socket's folder
// through a descriptor, which keeps the address short however long the folder's path is.
const (
	childSocketDir  = "/proc/self/fd/3"
	childExecutable = "/proc/self/fd/5"
)

// inherited is all that a HAL sees of the daemon's environment.
var inherited = []string{"PATH", "LANG", "LC_ALL", "TZ", "TMPDIR", "LD_LIBRARY_PATH", "G_MESSAGES_DEBUG", "GOCOVERDIR", "GORACE"}

var handshakeLine = regexp.MustCompile(`^\d+\|\d+\|\w+\|`)

// A pluginRunner lets go-plugin start and watch a child. go-plugin is shown only the handshake
// line, so that no other output, however early or long, can confuse it.
type pluginRunner struct {
	child       *child
	pluginEnv   []string
	socketDir   string
	messagePipe *os.File

	handshake *io.PipeReader
	dir       *os.File
	dirPath   string // of dir's descriptor
}

func (r *pluginRunner) Start(context.Context) (err error) {
	config := r.child.config
	if r.dir, err = os.Open(r.socketDir); err != nil {
		return err
	}
	r.dirPath = fmt.Sprintf("/proc/self/fd/%d", r.dir.Fd())
	cmd := &exec.Cmd{
		Path:       config.Path,
		Args:       append([]string{config.Path}, config.Args...),
		Env:        r.environment(),
		ExtraFiles: []*os.File{r.dir, r.messagePipe},
		Stderr:     r.child.output(),
	}
	if config.SHA256 != nil {
		verified, err := verifiedCopy(config.Path, config.SHA256)
		if err != nil {
			r.dir.Close()
			return err
		}
		defer verified.Close()
		cmd.Path, cmd.ExtraFiles = childExecutable, append(cmd.ExtraFiles, verified)
	}

	lines := make(chan string, 1)
	cmd.Stdout = r.stdout(lines)
	if err := r.child.start(cmd); err != nil {
		r.dir.Close()
		return err
	}
	var handshake *io.PipeWriter
	r.handshake, handshake = io.Pipe()
	go func() {
		select {
		case line := <-lines:
			fmt.Fprintln(handshake, line)
		case <-r.child.exited:
		}
		handshake.Close()
	}()
	return nil
}

// stdout sends the first line that looks like a handshake to found, and logs all others.
func (r *pluginRunner) stdout(found chan<- string) io.Writer {
	return &lineWriter{emit: func(line string) {
		if found == nil || !handshakeLine.MatchString(line) {
			r.child.logLine(line)
			return
		}
		found <- line
		found = nil
	}}
}

func (r *pluginRunner) environment() []string {
	config := r.child.config
	var env []string
	for _, name := range inherited {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	env = append(append(env, config.Env...), r.pluginEnv...)
	if config.VirtualSensor {
		env = append(env, halwire.EnvVirtualSensor+"=1")
	}
	// Of two values for one name, os/exec keeps the last.
	return append(env, halwire.EnvDataDir+"="+config.DataDir, plugin.EnvUnixSocketDir+"="+childSocketDir)
}

// PluginToHost accepts only a socket in the private folder, whatever the HAL announces.
func (r *pluginRunner) PluginToHost(network, address string) (string, string, error) {
	dir, name := filepath.Split(address)
	if network != "unix" || dir != childSocketDir+"/" {
		return "", "", fmt.Errorf("it listens at %s address %q, outside its private folder", network, address)
	}
	return network, filepath.Join(r.dirPath, name), nil
}

// HostToPlugin is used only by go-plugin's gRPC broker.
func (*pluginRunner) HostToPlugin(string, string) (string, string, error) {
	return "", "", errors.ErrUnsupported
}

func (r *pluginRunner) Wait(context.Context) error {
	<-r.child.exited
	return r.dir.Close()
}

// Kill is called by go-plugin just before it reports why, so it records no cause.
func (r *pluginRunner) Kill(context.Context) error {
	r.child.kill(nil)
	return nil
}

func (r *pluginRunner) ID() string {
	if pid := r.child.pid(); pid != 0 {
		return fmt.Sprint(pid)
	}
	return ""
}

func (r *pluginRunner) Name() string                  { return r.child.config.Path }
func (r *pluginRunner) Stdout() io.ReadCloser         { return r.handshake }
func (*pluginRunner) Stderr() io.ReadCloser           { return io.NopCloser(strings.NewReader("")) }
func (*pluginRunner) Diagnose(context.Context) string { return "" }
