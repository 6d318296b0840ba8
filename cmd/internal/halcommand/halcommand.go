// Package halcommand gives the HALs that ship with the project the --help and --version of its
// other commands.
package halcommand

import (
	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/vendorhal"
)

// Main serves the module, or answers a person who ran the command by hand.
func Main(name, short string, module vendorhal.Module) {
	if vendorhal.Launched() {
		vendorhal.Serve(module) // directly, since cli.Main would catch SIGTERM
	}
	cli.Main(&cobra.Command{
		Use:   name,
		Short: short,
		Long:  short + ".\n\nfingerprintd starts it. To use it, run: fpctl up --hal " + module.Name,
		Run:   func(*cobra.Command, []string) { vendorhal.Serve(module) },
	})
}
