// Package fprinttest helps the tests that need libfprint.
package fprinttest

import (
	"os"
	"testing"
)

// Require skips the test if loading libfprint gave err, naming the package to install. Where
// CI=true the library must be there, and the test fails instead.
func Require(t testing.TB, err error) {
	t.Helper()
	switch {
	case err == nil:
	case os.Getenv("CI") == "true":
		t.Fatal(err)
	default:
		t.Skip(err)
	}
}
