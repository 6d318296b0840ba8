package hello_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

const examplePath = "github.com/gobinder/gobinder/examples/hello"

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

func TestClientIsGreetedAndCalledBack(t *testing.T) {
	serverPath, clientPath := bindertest.Build(t, examplePath+"/server"), bindertest.Build(t, examplePath+"/client")
	c := bindertest.New(t)
	c.Exec(serverPath, bindertest.NoWait()).WaitOutput("serving")

	client := c.Exec(clientPath, bindertest.NoWait(), bindertest.Args("Ada"))
	want := fmt.Sprintf("Hello, Ada (uid %d)!\n3\n2\n1\n", os.Geteuid())
	if status := client.Wait(); status != 0 || client.Output() != want {
		t.Errorf("exit status %d and output %q, want 0 and %q", status, client.Output(), want)
	}

	nameless := c.Exec(clientPath, bindertest.NoWait(), bindertest.Named("nameless"), bindertest.Args(""))
	if status := nameless.Wait(); status != 1 || !strings.Contains(nameless.Output(), "illegal argument: the name is empty") {
		t.Errorf("with an empty name: exit status %d and output %q", status, nameless.Output())
	}
}
