package docs_test

import (
	"context"
	"flag"
	"fmt"
	"go/format"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/bindertest"
)

var published = flag.Bool("published", false, "let the tutorial fetch gobinder as the go command is set up to, and not use this checkout")

// useCheckout makes the commands that would fetch gobinder take it from $CHECKOUT.
const useCheckout = `go() {
	case "$1 ${2-}" in
	"install $MODULE/cmd/...@latest") cp "$BUILT"/* "$GOBIN" ;;
	"mod init")
		command go "$@"
		command go mod edit -replace "$MODULE@v0.0.1=$CHECKOUT"
		cp "$CHECKOUT/go.sum" .
		;;
	"get -tool") command go mod edit -require "$MODULE@v0.0.1" -tool "${3%@latest}" ;;
	*) command go "$@" ;;
	esac
}
`

// block matches fenced code, and the file name that may stand above it.
var block = regexp.MustCompile("(?ms)(?:^`([^`\n]+)`:\n\n)?^```(\\w+)\n(.*?)^```$")

// scriptOf turns the page into a shell script. It writes the named files, runs
// the sh blocks, and runs the console blocks and looks for the output that they show.
func scriptOf(t *testing.T, page string) string {
	t.Helper()
	var script strings.Builder
	for _, match := range block.FindAllStringSubmatch(page, -1) {
		switch file, language, text := match[1], match[2], match[3]; {
		case file != "":
			if formatted, _ := format.Source([]byte(text)); language == "go" && string(formatted) != text {
				t.Errorf("%s is not as gofmt has it", file)
			}
			fmt.Fprintf(&script, "mkdir -p %s\ncat >%s <<'END'\n%sEND\n", filepath.Dir(file), file, text)
		case language == "sh":
			script.WriteString(text)
		case language == "console":
			for line := range strings.Lines(text) {
				if command, ok := strings.CutPrefix(line, "$ "); ok && strings.HasSuffix(command, "&\n") {
					script.WriteString(command)
				} else if ok {
					fmt.Fprintf(&script, ">\"$OUTPUT\" %scat \"$OUTPUT\"\n", command)
				} else {
					// The test runner adds how long a test took.
					fmt.Fprintf(&script, "grep -qxFf - <(sed 's/ ([0-9.]*s)$//' \"$OUTPUT\") <<'END'\n%sEND\n", line)
				}
			}
		default:
			t.Fatalf("nothing says what to do with this block:\n%s", match[0])
		}
	}
	return script.String()
}

func TestTutorial(t *testing.T) {
	script := scriptOf(t, read(t, "tutorial.md"))
	bin, scratch := t.TempDir(), t.TempDir()
	env := append(os.Environ(), "GOWORK=off", "GOBIN="+bin, "PATH="+bin+":"+os.Getenv("PATH"),
		"BINDER_DIR="+filepath.Join(scratch, "context"), "OUTPUT="+filepath.Join(scratch, "output"))
	if !*published {
		checkout, err := filepath.Abs("..")
		if err != nil {
			t.Fatal(err)
		}
		script = useCheckout + script
		bindertest.Build(t, module+"/cmd/servicemanager")
		built := filepath.Dir(bindertest.Build(t, module+"/cmd/binderctl"))
		env = append(env, "MODULE="+module, "CHECKOUT="+checkout, "BUILT="+built)
	}

	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-eux", "-c", "trap 'jobs -p | xargs -r kill; wait' EXIT\n"+script)
	shell.Dir, shell.Env = t.TempDir(), env
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	shell.Cancel = func() error { return syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) }
	output, err := shell.CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Fatalf("%v\n%s", err, output)
	}
}
