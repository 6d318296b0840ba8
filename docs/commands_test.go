// Package docs_test keeps the manual true, by running what it says.
package docs_test

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

const module = "github.com/gobinder/gobinder"

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// buildCommands returns the executable of each command, by name.
func buildCommands(t *testing.T) map[string]string {
	t.Helper()
	folders, err := os.ReadDir("../cmd")
	if err != nil {
		t.Fatal(err)
	}
	commands := map[string]string{}
	for _, folder := range folders {
		if folder.Name() != "internal" {
			commands[folder.Name()] = bindertest.Build(t, module+"/cmd/"+folder.Name())
		}
	}
	return commands
}

var (
	flagInHelp       = regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[\w-]+)`)
	subcommandInHelp = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*) +[A-Z]`)
	flagInPage       = regexp.MustCompile(`(--[a-z][\w-]*)`)
	subcommandRow    = regexp.MustCompile("(?m)^\\| `([a-z][a-z-]*)[ `].*$")
)

// matches returns each match's first group, except for the words that every command has.
func matches(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		if !slices.Contains([]string{"--help", "--version", "help", "completion"}, match[1]) {
			found = append(found, match[1])
		}
	}
	return found
}

func help(t *testing.T, exe string, args ...string) string {
	t.Helper()
	output, err := exec.Command(exe, append(args, "--help")...).Output()
	if err != nil {
		t.Fatalf("%s %s --help: %v", exe, args, err)
	}
	return string(output)
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return slices.Contains(some, s) })
}

// A subcommand's flags belong in its row, or in the text above the table if they are shared.
func TestReferenceAgreesWithHelp(t *testing.T) {
	page := read(t, "commands.md")
	for name, exe := range buildCommands(t) {
		_, section, found := strings.Cut(page, "\n## "+name+"\n")
		if !found {
			t.Errorf("commands.md has no section for %s", name)
			continue
		}
		section, _, _ = strings.Cut(section, "\n##")
		shared := matches(flagInPage, subcommandRow.ReplaceAllString(section, ""))
		rows := map[string]string{}
		for _, row := range subcommandRow.FindAllStringSubmatch(section, -1) {
			rows[row[1]] = row[0]
		}

		top := help(t, exe)
		existing := matches(flagInHelp, top)
		if missing := without(existing, shared); len(missing) > 0 {
			t.Errorf("commands.md lacks %s %s", name, missing)
		}
		for _, sub := range matches(subcommandInHelp, top) {
			if rows[sub] == "" {
				t.Errorf("commands.md has no row for %s %s", name, sub)
			}
			flags, listed := matches(flagInHelp, help(t, exe, sub)), matches(flagInPage, rows[sub])
			if missing, stale := without(flags, slices.Concat(listed, shared)), without(listed, flags); len(missing)+len(stale) > 0 {
				t.Errorf("the row of %s %s lacks %s, and should not have %s", name, sub, missing, stale)
			}
			existing = append(existing, flags...)
			delete(rows, sub)
		}
		if stale := without(shared, existing); len(stale)+len(rows) > 0 {
			t.Errorf("commands.md describes what %s does not have: %s %s", name, stale, rows)
		}
	}
}

func TestEveryCommandHasTheCommonManners(t *testing.T) {
	for name, exe := range buildCommands(t) {
		if output, err := exec.Command(exe, "--version").Output(); err != nil || !strings.HasPrefix(string(output), name+" ") {
			t.Errorf("%s --version: %q, %v", name, output, err)
		}
		misuse := exec.Command(exe, "--no-such-flag")
		if output, _ := misuse.Output(); misuse.ProcessState.ExitCode() != 2 || len(output) > 0 {
			t.Errorf("%s --no-such-flag: %v, and %q on stdout", name, misuse.ProcessState, output)
		}
	}
}
