// Command vendorhal is the default fingerprint HAL, on which a finger is a label.
package main

import (
	"runtime"

	"github.com/gobinder/gobinder/cmd/internal/halcommand"
	"github.com/gobinder/gobinder/vendorhal/virtual"
)

func main() {
	// A touch passes through several goroutines in turn, which is quicker on one thread.
	runtime.GOMAXPROCS(1)
	halcommand.Main("vendorhal", "The virtual fingerprint HAL, on which a finger is a label", virtual.Module())
}
