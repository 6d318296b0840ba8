package libfprint

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/haltest"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint/fprinttest"
)

func TestMain(m *testing.M) {
	if vendorhal.Launched() {
		vendorhal.Serve(Module())
	}
	goleak.VerifyTestMain(m)
}

func TestConformance(t *testing.T) {
	fprinttest.Require(t, fprint.Available())
	haltest.Run(t, haltest.Config{})
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
