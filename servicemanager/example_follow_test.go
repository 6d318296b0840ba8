package servicemanager_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// exampleContext starts a manager. Each process that join returns would be a program of its own.
func exampleContext() (join func() *binder.Process, cleanUp func()) {
	dir, err := os.MkdirTemp("", "example-")
	if err != nil {
		log.Panic(err)
	}
	var processes []*binder.Process
	join = func() *binder.Process {
		process, err := binder.Join(binder.WithDir(dir))
		if err != nil {
			log.Panic(err)
		}
		processes = append(processes, process)
		return process
	}
	if err := servicemanager.Serve(join(), servicemanager.Config{Logger: slog.New(slog.DiscardHandler)}); err != nil {
		log.Panic(err)
	}
	return join, func() {
		for _, process := range processes {
			process.Close()
		}
		os.RemoveAll(dir)
	}
}

// A follower leads to each new owner of a name, and sets it up first.
func ExampleFollow() {
	join, cleanUp := exampleContext()
	defer cleanUp()
	ctx := context.Background()

	versions := make(chan string)
	setUp := func(ctx context.Context, lights binder.Object) error {
		version, err := lights.Descriptor(ctx)
		versions <- version
		return err
	}
	// With generated code, the third argument would be NewILightsProxy.
	follower, err := servicemanager.Follow(servicemanager.NewClient(join()), "lights", binder.Object.AsBinder, setUp, nil)
	if err != nil {
		log.Panic(err)
	}
	defer follower.Close()

	for _, version := range []string{"example.v1.ILights", "example.v2.ILights"} {
		server := join()
		if err := servicemanager.NewClient(server).Add(ctx, "lights", binder.NewLocal(version, nil)); err != nil {
			log.Panic(err)
		}
		fmt.Println(<-versions)
		server.Close() // to its peers, the same as SIGKILL
	}
	// Output:
	// example.v1.ILights
	// example.v2.ILights
}

func ExampleClient_Check() {
	join, cleanUp := exampleContext()
	defer cleanUp()

	_, err := servicemanager.NewClient(join()).Check(context.Background(), "lights")
	fmt.Println(errors.Is(err, servicemanager.ErrNotFound))
	// Output: true
}

func ExampleClient_Watch() {
	join, cleanUp := exampleContext()
	defer cleanUp()
	ctx := context.Background()

	changes := make(chan servicemanager.EventKind, 2)
	subscription, err := servicemanager.NewClient(join()).Watch(ctx, func(e servicemanager.Event) {
		if e.Service.Name == "lights" {
			changes <- e.Kind
		}
	})
	if err != nil {
		log.Panic(err)
	}
	defer subscription.Close()

	server := join()
	if err := servicemanager.NewClient(server).Add(ctx, "lights", binder.NewLocal("example.ILights", nil)); err != nil {
		log.Panic(err)
	}
	fmt.Println(<-changes)
	server.Close()
	fmt.Println(<-changes)
	// Output:
	// added
	// died
}
