package vendorhal

import (
	"bufio"
	"encoding/gob"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/rpc"
	"os"
	"path/filepath"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"

	"github.com/gobinder/gobinder/internal/halwire"
)

// Launched reports whether this process was started as a HAL, by fingerprintd or package haltest.
// A program that is also a command or a test uses it to decide whether to call Serve.
func Launched() bool {
	return os.Getenv(halwire.CookieKey) == halwire.CookieValue
}

// Serve runs the module for the fingerprintd that started this process, and never returns. If
// none did, it says how to use a HAL and exits with status 2.
func Serve(module Module) {
	if !Launched() {
		fmt.Fprintf(os.Stderr, "%s is a fingerprint HAL, which fingerprintd starts. Try: fpctl up --hal %s\n",
			filepath.Base(os.Args[0]), module.Name)
		os.Exit(2)
	}
	// The daemon stamps each line itself. go-plugin is about to replace os.Stderr with a pipe
	// whose last lines are lost in a crash, so the real one is taken now.
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{ReplaceAttr: dropTime}))
	d := newDevice(module, os.Getenv(halwire.EnvDataDir), os.Getenv(halwire.EnvVirtualSensor) != "", log)
	d.outbox.write = messagePipe()
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig:  plugin.HandshakeConfig{MagicCookieKey: halwire.CookieKey, MagicCookieValue: halwire.CookieValue},
		VersionedPlugins: map[int]plugin.PluginSet{halwire.Version: {halwire.ModuleID: servedDevice{d, os.Stdout, os.Stderr}}},
		Logger:           hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: os.Stderr, DisableTime: true}),
	})
	os.Exit(1) // the daemon ends a HAL with a signal, so go-plugin must have failed
}

func messagePipe() func(...halwire.Message) {
	syscall.CloseOnExec(halwire.MessageFD)
	pipe := bufio.NewWriter(os.NewFile(halwire.MessageFD, "messages"))
	encoder := gob.NewEncoder(pipe)
	return func(messages ...halwire.Message) {
		for i := range messages {
			encoder.Encode(&messages[i]) //nolint:errcheck // Flush reports it
		}
		if pipe.Flush() != nil {
			os.Exit(1) // a HAL that cannot answer is better dead, which the daemon notices
		}
	}
}

func dropTime(_ []string, attr slog.Attr) slog.Attr {
	if attr.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return attr
}

// servedDevice is the HAL's half of go-plugin's Plugin interface.
type servedDevice struct {
	device         *device
	stdout, stderr *os.File // the real ones
}

func (s servedDevice) Server(*plugin.MuxBroker) (any, error) {
	// go-plugin's replacements lead into its connection, which is about to end.
	os.Stdout, os.Stderr = s.stdout, s.stderr
	return s.device, nil
}

// Listen opens halwire.DirectSocket. Its goroutine serves the daemon for the life of the process.
func (d *device) Listen(halwire.None, *halwire.None) error {
	server := rpc.NewServer()
	if err := server.RegisterName("Plugin", d); err != nil {
		return err
	}
	listener, err := net.Listen("unix", filepath.Join(os.Getenv(plugin.EnvUnixSocketDir), halwire.DirectSocket))
	if err != nil {
		return err
	}
	go func() {
		conn, err := listener.Accept()
		listener.Close()
		if err != nil {
			d.log.Error("cannot accept the daemon's connection", "error", err)
			os.Exit(1)
		}
		server.ServeConn(conn)
	}()
	return nil
}

func (servedDevice) Client(*plugin.MuxBroker, *rpc.Client) (any, error) {
	return nil, errors.ErrUnsupported
}
