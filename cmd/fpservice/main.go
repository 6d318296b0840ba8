// Command fpservice shares the fingerprint sensor among apps and users.
package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/servicemanager"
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
	var service *fpservice.Service
	return servicemanager.RunDaemon(ctx, servicemanager.DaemonConfig{
		Logger: config.Logger,
		Start: func(ctx context.Context, process *binder.Process, _ *servicemanager.Client) (err error) {
			service, err = fpservice.Start(ctx, process, config)
			return err
		},
		// The requests end before the process that carries their final callbacks.
		Stop: func(context.Context) error { return service.Close() },
	})
}
