package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// Together these calls are several times the quota, so credit has to come back.
const oneways, onewaySize = 3000, 1024

type client struct {
	process  *binder.Process
	registry *servicemanager.Client
	name     string
	server   binder.Object
	pid      int
}

func runClient(process *binder.Process, registry *servicemanager.Client, name string, thirds []string) {
	c := &client{process: process, registry: registry, name: name}
	c.server = c.find(name)
	var err error
	c.pid, err = binder.PID(ctx, c.server)
	check(err)

	c.calls()
	c.failures()
	c.oneways()
	c.callbacks()
	for _, third := range thirds {
		c.onewaysAcrossProxies(third)
		c.handOff(c.find(third))
	}
	c.files()
	c.deadlines()
	c.managerRestart()
	expect("shared memory", process.Stats().SharedMemory > 0, os.Getenv("BINDER_TRANSPORT") == "shm")
	c.shutdown()
}

func (c *client) find(name string) binder.Object {
	object, err := c.registry.Wait(ctx, name)
	check(err)
	return object
}

func (c *client) echo(size int) {
	payload := bytes.Repeat([]byte{byte(size)}, size)
	expect("echo", bytes.Equal(call(ctx, c.server, codeEcho, payload).ReadBytes(), payload), true)
}

func (c *client) calls() {
	descriptor, err := c.server.Descriptor(ctx)
	check(err)
	expect("descriptor", descriptor, "compat.IServer")
	c.echo(3 << 20)
	var callers sync.WaitGroup
	for size := range 400 { // more than the quota lets run at once
		callers.Go(func() { c.echo(size) })
	}
	callers.Wait()
}

func (c *client) failures() {
	for i, want := range failures {
		_, err := c.server.Transact(ctx, codeFail, parcel(i), 0)
		expect(fmt.Sprintf("%v matches %v", err, want), errors.Is(err, want), true)
		expect("error", err.Error(), want.Error())
	}
	_, err := c.server.Transact(ctx, binder.LastCall, nil, 0)
	expect(fmt.Sprintf("%v is an unknown transaction", err), errors.Is(err, binder.ErrUnknownTransaction), true)
}

func (c *client) send(code binder.Code, values ...any) {
	_, err := c.server.Transact(ctx, code, parcel(values...), binder.FlagOneway)
	check(err)
}

func (c *client) oneways() {
	for i := range oneways {
		c.send(codeCount, i+1, make([]byte, onewaySize))
	}
	call(ctx, c.server, codeTotal, oneways)
}

// onewaysAcrossProxies releases the proxy again and again, with calls and credit on their way.
func (c *client) onewaysAcrossProxies(name string) {
	const rounds, calls = 50, 8
	for round := range rounds {
		object := c.find(name)
		for i := range calls {
			_, err := object.Transact(ctx, codeCount, parcel(round*calls+i+1, make([]byte, 8<<10)), binder.FlagOneway)
			check(err)
		}
		object.Release()
	}
	call(ctx, c.find(name), codeTotal, rounds*calls)
}

func (c *client) callbacks() {
	var self binder.Object
	self = binder.NewLocal("compat.IClient", func(ctx context.Context, _ binder.Code, data, reply *binder.Parcel) error {
		bounce(ctx, self, data, reply)
		return nil
	})
	expect("depth", call(ctx, c.server, codeBounce, 9, self).ReadInt64(), 9)
}

// handOff passes a third process's object to the server and back, each time as its last holder.
func (c *client) handOff(owner binder.Object) {
	reply := call(ctx, owner, codeMint)
	object := reply.ReadObject()
	reply.Release()
	data := parcel(object)
	object.Release()
	_, err := c.server.Transact(ctx, codeKeep, data, 0)
	check(err)
	expect("the server's pid at the owner", call(ctx, c.server, codeUse).ReadInt64(), int64(c.pid))

	reply = call(ctx, c.server, codeReturn)
	object = reply.ReadObject()
	reply.Release()
	expect("our pid at the owner", call(ctx, object, binder.FirstCall).ReadInt64(), int64(os.Getpid()))
	object.Release()
	call(ctx, owner, codeFreed)
}

func (c *client) files() {
	r, w, err := os.Pipe()
	check(err)
	theirs := call(ctx, c.server, codeFile, w).ReadFile()
	w.Close()
	for file, want := range map[*os.File]string{r: "through yours", theirs: "through mine"} {
		text, err := io.ReadAll(file) // ends only if no runtime keeps a copy of the other end
		check(err)
		expect("file", string(text), want)
	}
}

// hear waits for a piece of news, and passes over any other.
func (c *client) hear(want string) {
	for call(ctx, c.server, codeAwait).ReadString() != want {
	}
}

func (c *client) start(ctx context.Context, code binder.Code) <-chan error {
	outcome := make(chan error)
	go func() {
		_, err := c.server.Transact(ctx, code, nil, 0)
		outcome <- err
	}()
	return outcome
}

func (c *client) deadlines() {
	distant, cancel := context.WithTimeout(ctx, time.Hour)
	outcome := c.start(distant, codeBlock)
	c.hear("deadline true")
	cancel()
	expect("cancelled", errors.Is(<-outcome, context.Canceled), true)
	c.hear("ended")

	// A call may expire before it starts, so allow it more each time until one has started.
	started := c.start(ctx, codeAwait)
	for timeout := 10 * time.Millisecond; started != nil; timeout *= 2 {
		brief, cancel := context.WithTimeout(ctx, timeout)
		expect("timed out", errors.Is(<-c.start(brief, codeBlock), context.DeadlineExceeded), true)
		cancel()
		select {
		case err := <-started:
			check(err)
			started = nil
		case <-time.After(timeout):
		}
	}
	c.hear("ended")
}

func (c *client) managerRestart() {
	heard := make(chan binder.Object, 8)
	_, err := c.registry.Subscribe(ctx, c.name, func(object binder.Object) { heard <- object })
	check(err)
	expect("the subscribed object", <-heard, c.server)
	fmt.Println("ready for a new manager")
	expect("the restored object", <-heard, c.server)
	expect("the object found", c.find(c.name), c.server)

	services, err := c.registry.List(ctx)
	check(err)
	listed := 0
	for _, service := range services {
		if service.Name == c.name {
			listed = service.PID
		}
	}
	expect("the listed pid", listed, c.pid)
}

// shutdown has the server drain with a call running, and oneway calls queued behind another.
func (c *client) shutdown() {
	parked := c.start(ctx, codePark)
	c.send(codePark)
	c.hear("parked")
	c.hear("parked")
	for i := range 50 {
		c.send(codeCount, oneways+i+1)
	}
	c.echo(1) // they have arrived
	alive, _ := binder.WhileAlive(ctx, c.server)

	check(syscall.Kill(c.pid, syscall.SIGTERM))
	var err error
	for err == nil {
		_, err = c.server.Transact(ctx, codeEcho, parcel([]byte{}), 0)
	}
	expect(fmt.Sprintf("%v is a dead object", err), errors.Is(err, binder.ErrDeadObject), true)
	check(syscall.Kill(c.pid, syscall.SIGUSR1))
	check(<-parked)
	<-alive.Done()
}
