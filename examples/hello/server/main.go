// Command server publishes an IHello until it is interrupted.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"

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
	defer listener.AsBinder().Release()
	for number := start; number > 0; number-- {
		if err := listener.OnNumber(ctx, number); err != nil {
			return err
		}
	}
	return nil
}

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	process, err := binder.Join()
	if err != nil {
		return err
	}
	defer process.Close()

	fmt.Println("registering with the servicemanager in", process.Dir())
	if err := servicemanager.NewClient(process).Add(ctx, hello.IHelloServiceName, hello.NewIHelloStub(greeter{})); err != nil {
		return err
	}
	fmt.Println("serving")
	<-ctx.Done()
	return nil
}
