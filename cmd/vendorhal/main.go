// Command vendorhal is the default fingerprint HAL, on which a finger is a label.
package main

import (
	"github.com/gobinder/gobinder/internal/halcommand"
	"github.com/gobinder/gobinder/vendorhal/virtual"
)

func main() {
	halcommand.Main("vendorhal", "The virtual fingerprint HAL, on which a finger is a label", virtual.Module())
}
