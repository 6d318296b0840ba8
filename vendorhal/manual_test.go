package vendorhal_test

import (
	"os"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/haltest"
)

func TestMain(m *testing.M) {
	if vendorhal.Launched() {
		ExampleServe()
	}
	goleak.VerifyTestMain(m)
}

func TestExampleConforms(t *testing.T) { haltest.Run(t, haltest.Config{}) }

func TestManualShowsTheExample(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	example := read("example_test.go")
	code := example[strings.Index(example, "// acme is"):strings.Index(example, "// Installed as")]
	if !strings.Contains(read("../docs/hal.md"), code) {
		t.Error("docs/hal.md does not show the code of example_test.go")
	}
}
