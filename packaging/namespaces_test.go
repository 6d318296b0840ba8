package packaging_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

// isolated returns the start of a command that runs in new mount, pid and network namespaces.
func isolated(t *testing.T) []string {
	t.Helper()
	unshare, err := exec.LookPath("unshare")
	if err != nil {
		t.Skip(err)
	}
	command := []string{unshare, "--mount", "--pid", "--net", "--fork", "--kill-child", "--mount-proc"}
	if os.Geteuid() != 0 {
		command = append(command, "--map-current-user", "--keep-caps")
	}
	if output, err := exec.Command(unshare, append(command[1:], "true")...).CombinedOutput(); err != nil {
		t.Skipf("namespaces are not allowed here: %s", output)
	}
	return slices.Clip(command)
}

// contain mounts the context at $1, hides its first path, prints the namespaces and runs the rest.
const contain = `set -e
mount --bind "$BINDER_DIR" "$1"
mount -t tmpfs none "$BINDER_DIR"
export BINDER_DIR=$1
unset NOTIFY_SOCKET # it is in the network namespace outside
shift
readlink /proc/self/ns/mnt /proc/self/ns/pid /proc/self/ns/net
exec "$@"`

func TestContainersTalkThroughAMountedFolder(t *testing.T) {
	unshare := isolated(t)
	serverExe, binderctl := bindertest.Build(t, module+"examples/hello/server"), bindertest.Build(t, module+"cmd/binderctl")
	for _, transport := range []string{"socket", "shm"} {
		t.Run(transport, func(t *testing.T) {
			c := bindertest.New(t)
			container := func(command ...string) *bindertest.Child {
				args := slices.Concat(unshare[1:], []string{"sh", "-c", contain, "sh", t.TempDir()}, command)
				return c.Exec(unshare[0], bindertest.Args(args...), bindertest.Env("BINDER_TRANSPORT="+transport), bindertest.NoWait())
			}
			server := container(serverExe)
			server.WaitOutput("serving")
			// Each is pid 1 to itself, and to the other has no pid at all.
			tracer := container(binderctl, "trace", "hello")
			tracer.WaitOutput("tracing")

			namespace := regexp.MustCompile(`(?m)^(mnt|pid|net):\[\d+\]$`)
			all := namespace.FindAllString(server.Output()+tracer.Output()+run(t, "readlink", "/proc/self/ns/mnt", "/proc/self/ns/pid", "/proc/self/ns/net"), -1)
			if slices.Sort(all); len(slices.Compact(all)) != 9 {
				t.Fatalf("the three processes share a namespace: %q", all)
			}

			for args, want := range map[string]string{
				`call hello greet ["Ada"]`:            "Hello, Ada",
				`call hello countDown [2,"callback"]`: `"args":{"number":1}`,
			} {
				client := container(append([]string{binderctl}, strings.Fields(args)...)...)
				if status := client.Wait(); status != 0 || !strings.Contains(client.Output(), want) {
					t.Errorf("%s: exit status %d:\n%s", args, status, client.Output())
				}
			}
			tracer.WaitOutput("pid 0  uid")
			maps := run(t, "cat", fmt.Sprintf("/proc/%d/maps", server.Subprocesses()[0].PID()))
			if shared := strings.Contains(maps, "memfd:"); shared != (transport == "shm") {
				t.Errorf("the server maps shared memory: %v", shared)
			}

			server.Subprocesses()[0].Kill()
			tracer.WaitOutput("hello has gone")
			server.Wait()
			tracer.Wait()
		})
	}
}
