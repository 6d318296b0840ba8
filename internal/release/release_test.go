package release_test

import (
	"os/exec"
	"testing"

	"github.com/gobinder/gobinder/internal/release"
)

func TestProgramIsBuiltAgainstTheReleaseAndNotToday(t *testing.T) {
	output, err := exec.Command(release.BuildProgram(t, "testdata/probe")).CombinedOutput()
	if want := "Draining: false"; err != nil || string(output) != want {
		t.Errorf("got %q (%v), want %q", output, err, want)
	}
}
