// Command fpctl runs the fingerprint stack, and enrols and checks fingers with it.
package main

import "github.com/gobinder/gobinder/cmd/fpctl/internal/fpctl"

func main() { fpctl.Main() }
