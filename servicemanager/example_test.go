package servicemanager_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// One program plays all three parts here. Usually the manager is the
// servicemanager command, and the service and its client are programs of their own.
func Example() {
	dir, err := os.MkdirTemp("", "example-")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	process, err := binder.Join(binder.WithDir(dir))
	if err != nil {
		log.Panic(err)
	}
	defer process.Close()
	if err := servicemanager.Serve(process, servicemanager.Config{}); err != nil {
		log.Panic(err)
	}

	ctx := context.Background()
	registry := servicemanager.NewClient(process)
	defer registry.Close()
	if err := registry.Add(ctx, "lights", binder.NewLocal("example.ILights", nil)); err != nil {
		log.Panic(err)
	}

	lights, err := registry.Wait(ctx, "lights")
	if err != nil {
		log.Panic(err)
	}
	defer lights.Release()
	fmt.Println(lights.Descriptor(ctx))
	// Output: example.ILights <nil>
}
