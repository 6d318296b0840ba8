package bindertest

import (
	"context"
	"os"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/hook"
	"github.com/gobinder/gobinder/servicemanager"
)

// A Service sets up a child process, and returns once it is ready for calls. An
// object that it returns is registered under the child's name. The context ends
// when the child is asked to stop.
type Service func(ctx context.Context, host *Host) (binder.Interface, error)

// Services are what [Context.Start] can run, by name.
type Services map[string]Service

// A Host is what a [Service] is given in its child process.
type Host struct {
	Process  *binder.Process
	Registry *servicemanager.Client
	// Name is the child's name: the service's, unless [Named] gave another.
	Name string
	// Args are those given with [Args].
	Args []string
}

// program is what Main was told. It is nil if the package has no such TestMain.
var program *testProgram

type testProgram struct {
	services Services
	options  []binder.Option
}

// Main must be the package's TestMain. It runs the tests, or, when the test
// binary has been started as a child, the service asked for. It does not return.
// The options apply to the test's process and to each service's.
//
//	func TestMain(m *testing.M) {
//		bindertest.Main(m, bindertest.Services{"hello": serveHello})
//	}
func Main(m *testing.M, services Services, options ...binder.Option) {
	program = &testProgram{services, options}
	hook.FileRead = received.add
	if len(os.Args) > 1 && (os.Args[1] == serviceFlag || os.Args[1] == managerFlag) {
		os.Exit(program.runChild(os.Args[1], os.Args[2:]))
	}
	status := m.Run()
	removeBuilds()
	os.Exit(status)
}
