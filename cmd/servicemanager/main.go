// Command servicemanager runs the registry of a context.
package main

import (
	"context"
	"log/slog"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/servicemanager"
)

type options struct {
	dir, policy   string
	shared, check bool
}

func main() {
	var o options
	cmd := cli.Daemon("servicemanager", "Run the registry through which Binder services are found", o.run)
	flags := cmd.Flags()
	flags.StringVar(&o.dir, "dir", "", "the context's `folder` (default $BINDER_DIR, else one private to the user)")
	flags.StringVar(&o.policy, "policy", "", "TOML `file` that says who may add, find and list")
	flags.BoolVar(&o.shared, "shared", false, "admit other users, and deny whatever the policy does not allow")
	flags.BoolVar(&o.check, "check", false, "only check the policy file, and exit")
	cli.Main(cmd)
}

func (o *options) run(ctx context.Context, log *slog.Logger) (err error) {
	if o.policy == "" && (o.check || o.shared) {
		return cli.Usagef("--shared and --check need --policy")
	}
	config := servicemanager.Config{Shared: o.shared, Logger: log}
	if o.policy != "" {
		if config.Policy, err = servicemanager.LoadPolicy(o.policy); err != nil || o.check {
			return err
		}
	}
	daemon := servicemanager.DaemonConfig{Logger: log, Options: []binder.Option{binder.WithDir(o.dir)}}
	daemon.Start = func(_ context.Context, process *binder.Process, _ *servicemanager.Client) error {
		if err := servicemanager.Serve(process, config); err != nil {
			return err
		}
		log.Info("serving", "dir", process.Dir(), "shared", o.shared)
		return nil
	}
	return servicemanager.RunDaemon(ctx, daemon)
}
