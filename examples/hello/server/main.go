// Command server publishes an IHello until it is interrupted.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/examples/hello"
	"github.com/gobinder/gobinder/servicemanager"
)

type greeter struct {
	hello.UnimplementedIHello
}

func (greeter) Greet(ctx context.Context, name string) (string, error) {
	if name == "" {
		return "", binder.Errorf(binder.ErrIllegalArgument, "the name is empty")
	}
	// The kernel vouches for the caller's identity.
	return fmt.Sprintf("Hello, %s (uid %d)!", name, binder.CallerOf(ctx).UID), nil
}

func (greeter) CountDown(ctx context.Context, start int32, listener hello.IHelloIListenerProxy) error {
	for number := start; number > 0; number-- {
		if err := listener.OnNumber(ctx, number); err != nil {
			return err
		}
	}
	return nil
}

func main() {
	if err := servicemanager.RunDaemon(context.Background(), servicemanager.DaemonConfig{Start: start}); err != nil {
		log.Fatal(err)
	}
}

func start(ctx context.Context, process *binder.Process, registry *servicemanager.Client) error {
	fmt.Println("registering with the servicemanager in", process.Dir())
	// With WithAutoRelease, each call lets go of the listener that it was given.
	if err := registry.Add(ctx, hello.IHelloServiceName, hello.NewIHelloStub(greeter{}, binder.WithAutoRelease())); err != nil {
		return err
	}
	fmt.Println("serving")
	return nil
}
