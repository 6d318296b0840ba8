// Command client calls the hello server, and is called back by it.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/examples/hello"
	"github.com/gobinder/gobinder/servicemanager"
)

// A countdown prints the numbers that it hears, and is closed after the last.
type countdown chan struct{}

func (c countdown) OnNumber(_ context.Context, number int32) error {
	if fmt.Println(number); number == 1 {
		close(c)
	}
	return nil
}

func main() {
	name := "world"
	if len(os.Args) > 1 {
		name = os.Args[1]
	}
	if err := run(name); err != nil {
		log.Fatal(err)
	}
}

func run(name string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	process, err := binder.Join()
	if err != nil {
		return err
	}
	defer process.Close()

	object, err := servicemanager.NewClient(process).Get(ctx, hello.IHelloServiceName)
	if err != nil {
		return fmt.Errorf("%w (start cmd/servicemanager and examples/hello/server first)", err)
	}
	service := hello.NewIHelloProxy(object)
	greeting, err := service.Greet(ctx, name)
	if err != nil {
		return err
	}
	fmt.Println(greeting)

	done := make(countdown)
	if err := service.CountDown(ctx, 3, hello.NewIHelloIListenerStub(done)); err != nil {
		return err
	}
	select { // the listener is oneway, so its calls may still be on their way
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
