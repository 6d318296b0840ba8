package cli_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
)

func newTool() *cobra.Command {
	returning := func(name string, err error) *cobra.Command {
		return &cobra.Command{Use: name, RunE: func(*cobra.Command, []string) error { return err }}
	}
	group := &cobra.Command{Use: "group"}
	group.AddCommand(returning("member", nil))
	root := &cobra.Command{Use: "tool"}
	root.AddCommand(group,
		returning("succeed", nil),
		returning("fail", errors.New("peer said \x1b[2J")),
		returning("locked", fmt.Errorf("verify: %w", cli.Exit(3, errors.New("locked out")))),
		returning("silent", cli.Exit(4, nil)),
		returning("misused", cli.Usagef("ID is a number")),
	)
	return root
}

func TestExitStatusAndStreams(t *testing.T) {
	for _, c := range []struct {
		args           string
		status         int
		stdout, stderr string
	}{
		{"succeed", 0, "", ""},
		{"--help", 0, "Usage:", ""},
		{"--version", 0, "tool " + cli.Version(), ""},
		{"completion bash", 0, "bash completion", ""},
		{"fail", 1, "", `tool: peer said \x1b[2J`},
		{"locked", 3, "", "tool: verify: locked out"},
		{"silent", 4, "", ""},
		{"misused", 2, "", "Run 'tool misused --help'"},
		{"", 2, "", "a command is needed"},
		{"succeee", 2, "", "Did you mean this?"},
		{"succeed extra", 2, "", "extra"},
		{"succeed --bogus", 2, "", "--bogus"},
		{"group", 2, "", "a command is needed"},
		{"group bogus", 2, "", `unknown command "bogus"`},
	} {
		var stdout, stderr strings.Builder
		tool := newTool()
		tool.SetOut(&stdout)
		tool.SetErr(&stderr)
		status := cli.Run(t.Context(), tool, strings.Fields(c.args))
		if status != c.status || !shows(stdout.String(), c.stdout) || !shows(stderr.String(), c.stderr) {
			t.Errorf("tool %s: status %d, stdout %q, stderr %q; want %d, %q, %q", c.args, status, &stdout, &stderr, c.status, c.stdout, c.stderr)
		}
	}
}

func shows(output, want string) bool {
	return strings.Contains(output, want) && (want != "" || output == "")
}

func TestSiblingIsPreferredToPath(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	for _, name := range []string{filepath.Base(self), "elsewhere"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{filepath.Base(self): self, "elsewhere": filepath.Join(dir, "elsewhere")} {
		if got, err := cli.Sibling(name); got != want {
			t.Errorf("Sibling(%q) = %q, %v; want %q", name, got, err, want)
		}
	}
	if _, err := cli.Sibling("absent"); !errors.Is(err, exec.ErrNotFound) {
		t.Errorf("a missing command gave %v", err)
	}
}
