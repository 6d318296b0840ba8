package binder_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/gobinder/gobinder/binder"
)

// exampleContext publishes root in one process and returns another's proxy for
// it. They would be two programs, which find each other through package
// servicemanager.
func exampleContext(root binder.Interface, clientOptions ...binder.Option) (proxy binder.Object, server *binder.Process, cleanUp func()) {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	dir, err := os.MkdirTemp("", "example-")
	check(err)
	server, err = binder.Join(binder.WithDir(dir))
	check(err)
	check(server.BecomeManager(root, binder.ManagerConfig{}))
	client, err := binder.Join(append(clientOptions, binder.WithDir(dir))...)
	check(err)
	proxy, err = client.Manager()
	check(err)
	return proxy, server, func() { check(errors.Join(client.Close(), server.Close(), os.RemoveAll(dir))) }
}

// This is what the code that aidlgen writes does for each method.
func Example() {
	const descriptor, codeShout = "example.IShout", binder.FirstCall

	service := binder.NewLocal(descriptor, func(_ context.Context, code binder.Code, data, reply *binder.Parcel) error {
		if code != codeShout {
			return binder.ErrUnknownTransaction
		}
		if err := data.EnforceInterface(descriptor); err != nil {
			return err
		}
		text := data.ReadString()
		if err := data.EndArguments(); err != nil {
			return err
		}
		reply.WriteString(strings.ToUpper(text))
		return nil
	})
	proxy, _, cleanUp := exampleContext(service)
	defer cleanUp()

	data := binder.NewRequest(descriptor, "shout")
	data.WriteString("hello")
	reply, err := proxy.Transact(context.Background(), codeShout, data, 0)
	if err != nil {
		log.Panic(err)
	}
	defer reply.Release()
	fmt.Println(reply.ReadString())
	// Output: HELLO
}

// An object that is sent in a call can be called back.
func ExampleParcel_WriteObject() {
	service := binder.NewLocal("example.IAlarm", func(ctx context.Context, _ binder.Code, data, _ *binder.Parcel) error {
		listener := data.ReadObject()
		if err := data.EndArguments(); err != nil {
			return err
		}
		defer listener.Release()
		_, err := listener.Transact(ctx, binder.FirstCall, nil, binder.FlagOneway)
		return err
	})
	proxy, _, cleanUp := exampleContext(service)
	defer cleanUp()

	rung := make(chan string, 1)
	data := binder.NewParcel()
	data.WriteObject(binder.NewLocal("example.IListener", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
		rung <- "ring"
		return nil
	}))
	reply, err := proxy.Transact(context.Background(), binder.FirstCall, data, 0)
	if err != nil {
		log.Panic(err)
	}
	reply.Release()
	fmt.Println(<-rung)
	// Output: ring
}

func ExampleProxy_LinkToDeath() {
	proxy, server, cleanUp := exampleContext(binder.NewLocal("example.IMortal", nil))
	defer cleanUp()

	died := make(chan binder.Object, 1)
	if _, err := proxy.LinkToDeath(binder.DeathFunc(func(who binder.Object) { died <- who })); err != nil {
		log.Panic(err)
	}
	server.Close() // to its peers, the same as SIGKILL

	fmt.Println(<-died == proxy, errors.Is(proxy.Ping(context.Background()), binder.ErrDeadObject))
	// Output: true true
}

// Work for a client should end with the client.
func ExampleWhileAlive() {
	proxy, server, cleanUp := exampleContext(binder.NewLocal("example.IMortal", nil))
	defer cleanUp()

	ctx, cancel := binder.WhileAlive(context.Background(), proxy)
	defer cancel()
	server.Close()

	<-ctx.Done()
	fmt.Println(errors.Is(context.Cause(ctx), binder.ErrDeadObject))
	// Output: true
}

func ExampleCallerOf() {
	service := binder.NewLocal("example.IDoor", func(ctx context.Context, _ binder.Code, _, reply *binder.Parcel) error {
		reply.WriteUint32(binder.CallerOf(ctx).UID)
		return nil
	})
	proxy, _, cleanUp := exampleContext(service)
	defer cleanUp()

	reply, err := proxy.Transact(context.Background(), binder.FirstCall, nil, 0)
	if err != nil {
		log.Panic(err)
	}
	defer reply.Release()
	fmt.Println(int(reply.ReadUint32()) == os.Geteuid())
	// Output: true
}

func ExampleServiceErrorf() {
	const outOfPaper = 7
	service := binder.NewLocal("example.IPrinter", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
		return binder.ServiceErrorf(outOfPaper, "tray %d is empty", 2)
	})
	proxy, _, cleanUp := exampleContext(service)
	defer cleanUp()

	_, err := proxy.Transact(context.Background(), binder.FirstCall, nil, 0)
	if exception, ok := errors.AsType[*binder.Exception](err); ok {
		fmt.Println(exception.ServiceCode, exception.Message)
	}
	// Output: 7 tray 2 is empty
}

func ExampleWithClientInterceptor() {
	logCalls := func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		err := next(ctx)
		fmt.Printf("%s.%s: %v\n", call.Descriptor, call.Method, err)
		return err
	}
	service := binder.NewLocal("example.ILights", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error { return nil })
	proxy, _, cleanUp := exampleContext(service, binder.WithClientInterceptor(logCalls))
	defer cleanUp()

	reply, _ := proxy.Transact(context.Background(), binder.FirstCall, binder.NewRequest("example.ILights", "turnOn"), 0)
	reply.Release()
	// Output: example.ILights.turnOn: <nil>
}
