// Command vendorhal-libfprint is the fingerprint HAL for the readers that libfprint supports.
package main

import (
	"github.com/gobinder/gobinder/cmd/internal/halcommand"
	"github.com/gobinder/gobinder/vendorhal/libfprint"
)

func main() {
	halcommand.Main("vendorhal-libfprint", "The fingerprint HAL for readers that libfprint supports", libfprint.Module())
}
