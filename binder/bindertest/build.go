package bindertest

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"sync"
)

var builds struct {
	sync.Mutex
	dir  string
	done map[string]string // by package
}

// Build compiles a main package, given by import path, and returns the executable.
// Each package is built once for the test binary, into one folder that any user
// can read, so commands that look beside themselves find each other.
func Build(t TB, pkg string) string {
	t.Helper()
	requireMain(t)
	builds.Lock()
	defer builds.Unlock()
	if builds.dir == "" {
		dir, err := os.MkdirTemp("", "bindertest-bin-")
		if err == nil {
			err = os.Chmod(dir, 0o755)
		}
		if err != nil {
			t.Fatalf("bindertest: %v", err)
		}
		builds.dir, builds.done = dir, map[string]string{}
	}
	if builds.done[pkg] == "" {
		executable := filepath.Join(builds.dir, path.Base(pkg))
		if _, err := os.Stat(executable); err == nil {
			t.Fatalf("bindertest: another package than %s has been built as %s", pkg, executable)
		}
		if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", executable, pkg).CombinedOutput(); err != nil {
			t.Fatalf("bindertest: go build %s: %v\n%s", pkg, err, output)
		}
		if err := os.Chmod(executable, 0o755); err != nil {
			t.Fatalf("bindertest: %v", err)
		}
		builds.done[pkg] = executable
	}
	return builds.done[pkg]
}

func removeBuilds() {
	if builds.dir != "" {
		os.RemoveAll(builds.dir)
	}
}
