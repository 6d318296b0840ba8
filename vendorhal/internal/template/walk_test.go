package template

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A chip deletes the prints that no template knows, so a walk must own up to what it has missed.
func TestFolderOnAMissingDiskIsNotEmpty(t *testing.T) {
	root := filepath.Join(t.TempDir(), "templates")
	if files, err := Walk(root); files != nil || err != nil {
		t.Fatalf("a folder that was never made gave %v, %v", files, err)
	}
	link := filepath.Join(root, "1000")
	if err := os.Mkdir(root, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(filepath.Join(t.TempDir(), "unmounted"), link); err != nil {
		t.Fatal(err)
	}
	if _, err := Walk(root); err == nil || !strings.Contains(err.Error(), link) {
		t.Errorf("a link to nothing gave %v", err)
	}
}
