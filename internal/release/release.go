// Package release gives tests the source and the programs of the last release,
// so that they can run them beside today's.
//
// The source comes from git's history. It is kept, with what is built from it,
// in the user's cache folder, where all test binaries share it.
package release

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// Commit is the last release.
const Commit = "9a163f221f33de394101dabf29d9514b770758a0"

// Dir returns the root of the release's source, which must not be changed.
// Without git or the history it skips the test, or fails it if CI is set.
func Dir(t testing.TB) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	check(t, err)
	dir := filepath.Join(cache, "gobinder-test", Commit, "source")
	once(t, dir, func(draft string) {
		root, err := run(".", nil, "git", "rev-parse", "--show-toplevel")
		var archive []byte
		if err == nil {
			archive, err = run(strings.TrimSpace(string(root)), nil, "git", "archive", Commit)
		}
		if err != nil && os.Getenv("CI") == "" {
			t.Skipf("release: this test needs git, and commit %.7s in the history: %v", Commit, err)
		}
		check(t, err)
		check(t, os.Mkdir(draft, 0o755))
		_, err = run(draft, archive, "tar", "-x")
		check(t, err)
	})
	return dir
}

// Build compiles a main package of the release, such as "cmd/servicemanager",
// and returns the executable. All of them lie in one folder.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	source := Dir(t)
	return build(t, source, pkg, filepath.Join(source, "..", "bin", path.Base(pkg)))
}

// BuildProgram compiles the main package in a folder, such as "testdata/peer",
// against the release, and returns the executable. The program may import all
// that the release's own commands could, its internal packages included.
func BuildProgram(t testing.TB, dir string) string {
	t.Helper()
	source := Dir(t)
	program := os.DirFS(dir)
	// The go command's patterns pass over a folder that begins with an underscore.
	pkg := path.Join("_programs", digest(t, program))
	once(t, filepath.Join(source, pkg), func(draft string) { check(t, os.CopyFS(draft, program)) })
	return build(t, source, pkg, filepath.Join(source, "..", pkg, filepath.Base(dir)))
}

func build(t testing.TB, source, pkg, executable string) string {
	t.Helper()
	once(t, executable, func(draft string) {
		_, err := run(source, nil, "go", "build", "-buildvcs=false", "-o", draft, "./"+pkg)
		check(t, err)
	})
	return executable
}

// once has create make a file or folder, unless it exists. It appears whole or not at all.
func once(t testing.TB, target string, create func(draft string)) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(target), 0o755))
	lock, err := os.Open(filepath.Dir(target))
	check(t, err)
	defer lock.Close()
	check(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := os.Stat(target); err == nil {
		return
	}
	draft := target + ".draft"
	check(t, os.RemoveAll(draft))
	create(draft)
	check(t, os.Rename(draft, target))
}

// digest names a folder by its contents.
func digest(t testing.TB, dir fs.FS) string {
	t.Helper()
	hash := sha256.New()
	check(t, fs.WalkDir(dir, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(dir, name)
		fmt.Fprintf(hash, "%q %q\n", name, content)
		return err
	}))
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

func run(dir string, input []byte, name string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	command := exec.Command(name, args...)
	command.Dir = dir
	command.Stdin = bytes.NewReader(input)
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w\n%s", name, strings.Join(args, " "), err, &stderr)
	}
	return output, nil
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("release: %v", err)
	}
}
