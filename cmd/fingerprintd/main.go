// Command fingerprintd offers a fingerprint HAL over Binder.
package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/servicemanager"
)

const minTimeout, maxTimeout = 100 * time.Millisecond, time.Hour

func main() {
	var config fpd.Config
	cmd := cli.Daemon("fingerprintd", "Offer a fingerprint HAL over Binder", func(ctx context.Context, log *slog.Logger) error {
		config.Logger = log
		if err := complete(&config); err != nil {
			return err
		}
		daemon := fpd.New(config)
		defer daemon.Close()
		return servicemanager.RunDaemon(ctx, servicemanager.DaemonConfig{
			Logger: log,
			Start: func(ctx context.Context, _ *binder.Process, registry *servicemanager.Client) error {
				return daemon.Publish(ctx, registry)
			},
		})
	})
	flags := cmd.Flags()
	flags.StringVar(&config.Name, "hal", "virtual", "the HAL: virtual, a `NAME` for the command vendorhal-NAME, or a path")
	flags.BytesHexVar(&config.SHA256, "hal-sha256", nil, "run the HAL only if its executable has this `CHECKSUM`")
	flags.DurationVar(&config.Timeout, "hal-timeout", halhost.DefaultTimeout, "kill a HAL that is silent for this long")
	flags.BoolVar(&config.VirtualSensor, "virtual-sensor", false, "ask the HAL for a simulated sensor in place of hardware")
	flags.BoolVar(&config.TrustedEnroll, "trusted-enroll", false, "let holders of the permission TRUSTED_ENROLL enroll fingers without a PIN")
	flags.StringVar(&config.DataDir, "data-dir", "", "the HAL's own `FOLDER` (default: hal under $FP_DATA_DIR)")
	cli.Main(cmd)
}

// complete checks the flags and fills in what they leave open.
func complete(config *fpd.Config) (err error) {
	switch {
	case config.SHA256 != nil && len(config.SHA256) != sha256.Size:
		return cli.Usagef("--hal-sha256 takes %d hexadecimal digits", 2*sha256.Size)
	case config.Timeout < minTimeout || config.Timeout > maxTimeout:
		return cli.Usagef("--hal-timeout must be from %v to %v", minTimeout, maxTimeout)
	}
	if config.Path, err = findHAL(config.Name); err != nil {
		return fmt.Errorf("there is no HAL %q: %w", config.Name, err)
	}
	if config.DataDir == "" {
		root, err := storefile.DataDir()
		if err != nil {
			return err
		}
		config.DataDir = filepath.Join(root, "hal")
	}
	if config.DataDir, err = filepath.Abs(config.DataDir); err != nil {
		return err
	}
	return storefile.MkdirAll(config.DataDir)
}

func findHAL(name string) (string, error) {
	switch {
	case strings.ContainsRune(name, '/'):
		return exec.LookPath(name)
	case name == "virtual":
		return cli.Sibling("vendorhal")
	}
	return cli.Sibling("vendorhal-" + name)
}
