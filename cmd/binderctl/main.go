// Command binderctl inspects and calls any service in a Binder context.
package main

import (
	"github.com/gobinder/gobinder/cmd/binderctl/internal/binderctl"
	"github.com/gobinder/gobinder/internal/cli"
)

func main() { cli.Main(binderctl.Command()) }
