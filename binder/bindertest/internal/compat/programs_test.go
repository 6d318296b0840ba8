package compat

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/internal/release"
)

// usersFiles are the release's files that a user could have written or generated, by the folder that they are copied to.
var usersFiles = map[string]string{
	"examples/hello":        "examples/hello/*.go",
	"examples/hello/client": "examples/hello/client/*.go",
	"examples/hello/server": "examples/hello/server/*.go",
	"examples/keyguard":     "examples/keyguard/main.go",

	"manual/binder":         "binder/example_test.go",
	"manual/bindertest":     "binder/bindertest/example_test.go",
	"manual/servicemanager": "servicemanager/example*_test.go",
	"manual/vendorhal":      "vendorhal/example_test.go",
	"manual/fingerprint":    "fpservice/fingerprint/example_test.go",
	"manual/biometric":      "fpservice/biometric/example_test.go",

	"generated/frozen":    "binder/aidl/internal/frozen/*[^t].go", // not its test,
	"generated/newer":     "binder/aidl/internal/newer/*.go",
	"generated/sample":    "internal/binderctl/internal/sample/*.go",
	"generated/fpd":       "fpd/fpdaidl/*.go",
	"generated/fpservice": "fpservice/internal/wire/*.aidl.go",
}

// The example of bindertest leaves its TestMain to another file.
const bindertestMain = `package bindertest_test

import (
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestMain(m *testing.M) { bindertest.Main(m, bindertest.Services{"clock": serveClock}) }
`

func TestReleasedProgramsBuildAndRunOnTodaysModule(t *testing.T) {
	source, user := release.Dir(t), t.TempDir()
	root, err := filepath.Abs("../../../..")
	check(t, err)
	requirements := strings.Replace(string(read(t, root, "go.mod")), module, "example.com/user", 1)
	requirements += "require " + module + " v0.0.0\nreplace " + module + " => \"" + root + "\"\n"
	write(t, user, "go.mod", []byte(requirements))
	write(t, user, "go.sum", read(t, root, "go.sum"))
	write(t, user, "manual/bindertest/main_test.go", []byte(bindertestMain))
	for folder, pattern := range usersFiles {
		files, err := filepath.Glob(filepath.Join(source, pattern))
		if len(files) == 0 {
			t.Fatalf("the release has no %s (%v)", pattern, err)
		}
		for _, file := range files {
			code := bytes.ReplaceAll(read(t, file), []byte(module+"/examples"), []byte("example.com/user/examples"))
			write(t, user, filepath.Join(folder, filepath.Base(file)), code)
		}
	}

	test := exec.Command("go", "test", "-v", "-vet=off", "./...")
	test.Dir = user
	output, err := test.CombinedOutput()
	if err != nil || !bytes.Contains(output, []byte("--- PASS: TestClientIsGreetedAndCalledBack")) {
		t.Errorf("go test: %v\n%s", err, output)
	}
}

func TestReleasedGeneratedCodeTalksToTodays(t *testing.T) {
	const client, server = "examples/hello/client", "examples/hello/server"
	for name, pair := range map[string]struct{ client, server string }{
		"old client": {release.Build(t, client), bindertest.Build(t, module+"/"+server)},
		"old server": {bindertest.Build(t, module+"/"+client), release.Build(t, server)},
	} {
		t.Run(name, func(t *testing.T) {
			c := bindertest.New(t)
			c.Exec(pair.server, bindertest.NoWait())
			greeted := c.Exec(pair.client, bindertest.NoWait(), bindertest.Args("Ada"))
			status, output := greeted.Wait(), greeted.Output()
			if status != 0 || !strings.HasPrefix(output, "Hello, Ada") || !strings.HasSuffix(output, "\n3\n2\n1\n") {
				t.Errorf("exit status %d and output %q", status, output)
			}
		})
	}
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return content
}

func write(t *testing.T, dir, name string, content []byte) {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, content, 0o644))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
