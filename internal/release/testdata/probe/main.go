// Probe says whether the runtime that it was built against has a method that came after the release.
package main

import (
	"fmt"

	"github.com/gobinder/gobinder/binder"
)

func main() {
	_, found := any(&binder.Process{}).(interface{ Draining() <-chan struct{} })
	fmt.Print("Draining: ", found)
}
