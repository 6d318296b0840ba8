package vendorhal

import (
	"encoding/gob"
	"errors"
	"fmt"
	"log/slog"
	"net/rpc"
	"os"
	"path/filepath"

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
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig:  plugin.HandshakeConfig{MagicCookieKey: halwire.CookieKey, MagicCookieValue: halwire.CookieValue},
		VersionedPlugins: map[int]plugin.PluginSet{halwire.Version: {halwire.ModuleID: servedDevice{d}}},
		Logger:           hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: os.Stderr, DisableTime: true}),
	})
	os.Exit(1) // the daemon ends a HAL with a signal, so go-plugin must have failed
}

func dropTime(_ []string, attr slog.Attr) slog.Attr {
	if attr.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return attr
}

// servedDevice is the HAL's half of go-plugin's Plugin interface.
type servedDevice struct{ device *device }

func (s servedDevice) Server(broker *plugin.MuxBroker) (any, error) {
	s.device.outbox.connectLater(func() func(halwire.Message) {
		stream, err := broker.Accept(halwire.MessageStream)
		if err != nil {
			s.device.log.Error("the daemon did not register for messages", "error", err)
			os.Exit(1)
		}
		encoder := gob.NewEncoder(stream)
		return func(m halwire.Message) {
			if encoder.Encode(&m) != nil {
				os.Exit(1) // a HAL that cannot answer is better dead, which the daemon notices
			}
		}
	})
	return s.device, nil
}

func (servedDevice) Client(*plugin.MuxBroker, *rpc.Client) (any, error) {
	return nil, errors.ErrUnsupported
}
