package servicemanager_test

import (
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

// BenchmarkCheck includes connecting to the service, pinging it and letting it go.
func BenchmarkCheck(b *testing.B) {
	c := bindertest.New(b)
	c.Start("guarded")
	for b.Loop() {
		service, err := c.Registry().Check(b.Context(), "guarded")
		if err != nil {
			b.Fatal(err)
		}
		service.Release()
	}
}

// BenchmarkManagerRestart runs from the SIGKILL until a service has its name again.
func BenchmarkManagerRestart(b *testing.B) {
	c := bindertest.New(b)
	child := c.Start("guarded")
	for b.Loop() {
		c.Manager().Restart()
		child.Object().Release()
	}
}
