package cli

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// Sibling returns the path of the named command. It looks beside this program
// before PATH, so that commands installed together run together.
func Sibling(name string) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", fmt.Errorf("find %s: %w", name, err)
	}
	dir := filepath.Dir(self)
	for _, candidate := range []string{filepath.Join(dir, name), name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("command %q is neither in %s nor on PATH: %w", name, dir, exec.ErrNotFound)
}
