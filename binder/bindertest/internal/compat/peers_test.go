package compat

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/internal/release"
)

const module = "github.com/gobinder/gobinder"

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

// A version has the executables built from one state of the code.
type version struct{ name, peer, manager string }

func versions(t *testing.T) (old, today version) {
	old = version{"old", release.BuildProgram(t, "testdata/peer"), release.Build(t, "cmd/servicemanager")}
	today = version{
		"new",
		bindertest.Build(t, module+"/binder/bindertest/internal/compat/testdata/peer"),
		bindertest.Build(t, module+"/cmd/servicemanager"),
	}
	return old, today
}

func (v version) serve(c *bindertest.Context, name string) *bindertest.Child {
	server := c.Exec(v.peer, bindertest.Named(name), bindertest.Args("server", name), bindertest.NoWait())
	server.WaitOutput("serving")
	return server
}

// What the client does and checks is in testdata/peer/client.go.
func TestReleasedPeersWorkWithTodays(t *testing.T) {
	old, today := versions(t)
	both := []version{old, today}
	for _, transport := range []string{"socket", "shm"} {
		for combination := 1; combination < 8; combination++ { // 0 has nothing of today's
			client, server, manager := both[combination>>2], both[combination>>1&1], both[combination&1]
			name := fmt.Sprintf("%s/client=%s,server=%s,manager=%s", transport, client.name, server.name, manager.name)
			t.Run(name, func(t *testing.T) {
				t.Setenv("BINDER_TRANSPORT", transport)
				c := bindertest.New(t)
				c.Manager().Stop()
				first := c.Exec(manager.manager)
				serving := server.serve(c, "server")
				// They own the objects that the client and the server hand to each other.
				old.serve(c, "third.old")
				today.serve(c, "third.new")

				calling := c.Exec(client.peer, bindertest.Named("client"), bindertest.NoWait(),
					bindertest.Args("client", "server", "third.old", "third.new"))
				calling.WaitOutput("ready for a new manager")
				first.Restart()
				if status := calling.Wait(); status != 0 {
					t.Fatalf("the client exited with status %d", status)
				}
				if status := serving.Wait(); status != 0 || !strings.Contains(serving.Output(), "stopped at count 3050\n") {
					t.Errorf("the server exited with status %d, or without running every oneway call", status)
				}
			})
		}
	}
}

func TestFlushOfAReleasedServerFailsAndSparesTheProxy(t *testing.T) {
	old, _ := versions(t)
	server := old.serve(bindertest.New(t), "old").Object()
	if err := binder.Flush(t.Context(), server); !errors.Is(err, binder.ErrUnknownTransaction) {
		t.Errorf("Flush gave %v", err)
	}
	check(t, server.Ping(t.Context()))
}

func TestManagerIsUpgradedAndRolledBackUnderLivingServices(t *testing.T) {
	old, today := versions(t)
	c := bindertest.New(t)
	old.serve(c, "old")
	today.serve(c, "new")
	manager := c.Manager()
	for _, next := range []version{old, today, old} {
		manager.Stop()
		manager = c.Exec(next.manager)
		for _, name := range []string{"old", "new"} {
			if _, err := c.Registry().Get(t.Context(), name); err != nil {
				t.Fatalf("under the %s manager: %v", next.name, err)
			}
		}
	}
}
