package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

var failures = []error{
	binder.ErrBadValue,
	binder.Errorf(binder.ErrIllegalArgument, "no such thing"),
	binder.ServiceErrorf(7, "out of stock"),
}

type server struct {
	self     binder.Object
	news     chan string
	freed    chan struct{}
	unparked context.Context

	counted *sync.Cond // its lock guards the rest
	count   int64
	kept    binder.Object
}

func serve(process *binder.Process, registry *servicemanager.Client, name string) {
	stopping, _ := signal.NotifyContext(ctx, syscall.SIGTERM)
	s := &server{news: make(chan string, 8), freed: make(chan struct{}, 8), counted: sync.NewCond(&sync.Mutex{})}
	s.unparked, _ = signal.NotifyContext(ctx, syscall.SIGUSR1)
	s.self = binder.NewLocal("compat.IServer", s.handle)
	check(registry.Add(ctx, name, s.self))
	fmt.Println("serving")
	<-stopping.Done()
	check(process.Shutdown(ctx))
	s.counted.L.Lock()
	fmt.Println("stopped at count", s.count)
}

func (s *server) handle(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
	switch code {
	case codeEcho:
		reply.WriteBytes(data.ReadBytes())
	case codeFail:
		return failures[data.ReadInt64()]
	case codeBounce:
		bounce(ctx, s.self, data, reply)
	case codeMint:
		reply.WriteObject(binder.NewLocal("compat.IMinted", tellCaller, binder.OnReleased(func() { s.freed <- struct{}{} })))
	case codeFreed:
		<-s.freed
	case codeFile:
		return swapFiles(data, reply)
	case codeBlock:
		_, timed := ctx.Deadline()
		s.news <- fmt.Sprint("deadline ", timed)
		<-ctx.Done()
		s.news <- "ended"
		return ctx.Err()
	case codeAwait:
		reply.WriteString(<-s.news)
	case codePark:
		s.news <- "parked"
		<-s.unparked.Done()
	default:
		return s.handleLocked(ctx, code, data, reply)
	}
	return data.Err()
}

func (s *server) handleLocked(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
	s.counted.L.Lock()
	defer s.counted.L.Unlock()
	switch code {
	case codeCount:
		s.count++
		expect("oneway call", data.ReadInt64(), s.count)
		s.counted.Broadcast()
	case codeTotal:
		for total := data.ReadInt64(); s.count < total; {
			s.counted.Wait()
		}
	case codeKeep:
		s.kept = data.ReadObject()
	case codeUse:
		reply.WriteInt64(call(ctx, s.kept, binder.FirstCall).ReadInt64())
	case codeReturn:
		reply.WriteObject(s.kept)
		s.kept.Release()
	default:
		return binder.ErrUnknownTransaction
	}
	return data.Err()
}

func tellCaller(ctx context.Context, _ binder.Code, _, reply *binder.Parcel) error {
	reply.WriteInt64(int64(binder.CallerOf(ctx).PID))
	return nil
}

func swapFiles(data, reply *binder.Parcel) error {
	theirs := data.ReadFile()
	defer theirs.Close()
	fmt.Fprint(theirs, "through yours")
	r, w, err := os.Pipe()
	check(err)
	defer r.Close()
	fmt.Fprint(w, "through mine")
	reply.WriteFile(r)
	return w.Close()
}
