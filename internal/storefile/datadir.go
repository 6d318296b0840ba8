package storefile

import (
	"fmt"
	"os"
	"path/filepath"
)

// DataDir returns the absolute path of the fingerprint stack's data folder: $FP_DATA_DIR, else
// gobinder/fingerprint under $XDG_STATE_HOME or ~/.local/state. Each daemon keeps to a
// subfolder of its own, because each may run under its own uid.
func DataDir() (string, error) {
	if dir := os.Getenv("FP_DATA_DIR"); dir != "" {
		return filepath.Abs(dir)
	}
	state := os.Getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(state) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("no data folder: set FP_DATA_DIR (%w)", err)
		}
		state = filepath.Join(home, ".local", "state")
	}
	return filepath.Join(state, "gobinder", "fingerprint"), nil
}
