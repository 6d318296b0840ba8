// Command fpservice shares the fingerprint sensor among apps and users.
package main

import (
	"context"
	"errors"
	"log/slog"
	"os"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/daemon"
)

func main() {
	var config fpservice.Config
	cmd := cli.Daemon("fpservice", "Share the fingerprint sensor among apps and users", func(ctx context.Context, log *slog.Logger) error {
		config.Logger = log
		return run(ctx, config)
	})
	cmd.Flags().StringVar(&config.DataDir, "data-dir", "", "the service's own `FOLDER` (default: fpservice under $FP_DATA_DIR)")
	cmd.Flags().StringVar(&config.ConfigFile, "config", os.Getenv("FP_CONFIG"), "the configuration `FILE`, if any; $FP_CONFIG names the default")
	cli.Main(cmd)
}

func run(ctx context.Context, config fpservice.Config) error {
	proc, err := binder.Join(binder.WithLogger(config.Logger))
	if err != nil {
		return err
	}
	defer proc.Close()
	service, err := fpservice.Start(ctx, proc, config)
	if err != nil {
		return err
	}
	return daemon.Serve(ctx, server{proc, service})
}

// server ends the requests before the process that carries their final callbacks.
type server struct {
	*binder.Process
	service *fpservice.Service
}

func (s server) Shutdown(ctx context.Context) error {
	return errors.Join(s.service.Close(), s.Process.Shutdown(ctx))
}
