package virtual_test

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/haltest"
	"github.com/gobinder/gobinder/vendorhal/virtual"
)

func TestMain(m *testing.M) {
	if vendorhal.Launched() {
		vendorhal.Serve(virtual.Module())
	}
	goleak.VerifyTestMain(m)
}

func TestConformance(t *testing.T) { haltest.Run(t, haltest.Config{}) }
