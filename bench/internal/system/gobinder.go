package system

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// ServiceName is the name of an echo service in its context, which is $BINDER_DIR.
func ServiceName(server int) string { return fmt.Sprint("bench.echo", server) }

// joinOnce lets a process that both serves and calls do so as one member.
var joinOnce = sync.OnceValues(func() (*binder.Process, error) { return binder.Join() })

// ServeManager makes this process the context's service manager.
func ServeManager() error {
	process, err := joinOnce()
	if err != nil {
		return err
	}
	return servicemanager.Serve(process, servicemanager.Config{})
}

func serveBinder(ctx context.Context, at Address, work Work) error {
	process, err := joinOnce()
	if err != nil {
		return err
	}
	var options []binder.LocalOption
	if work.Borrow {
		options = append(options, binder.WithBorrowedBytes())
	}
	stub := echoaidl.NewIEchoStub(&binderServer{work: work}, options...)
	return servicemanager.NewClient(process).Add(ctx, ServiceName(at.Server), stub)
}

// A Member is one membership of the context, with its connection to the echo service.
type Member struct {
	Process  *binder.Process
	Registry *servicemanager.Client
	Echo     echoaidl.IEchoProxy
}

// JoinBinder joins the context anew, so each result has a connection of its own.
func JoinBinder(ctx context.Context) (Member, error) {
	process, err := binder.Join()
	if err != nil {
		return Member{}, err
	}
	registry := servicemanager.NewClient(process)
	object, err := registry.Check(ctx, ServiceName(0))
	return Member{process, registry, echoaidl.NewIEchoProxy(object)}, err
}

func dialBinder(ctx context.Context, at Address) (Client, error) {
	process, err := joinOnce()
	if err != nil {
		return nil, err
	}
	object, err := servicemanager.NewClient(process).Check(ctx, ServiceName(at.Server))
	return binderClient{echoaidl.NewIEchoProxy(object)}, err
}

type binderClient struct{ echo echoaidl.IEchoProxy }

func (c binderClient) Echo(ctx context.Context, payload, spare []byte) ([]byte, error) {
	if spare != nil {
		return c.echo.AppendEcho(ctx, spare[:0], payload)
	}
	return c.echo.Echo(ctx, payload)
}

func (c binderClient) posted(ctx context.Context) (int64, error) { return c.echo.Posted(ctx) }

func (c binderClient) Feed(ctx context.Context) (Feed, error) {
	send := func(payload []byte) error { return c.echo.Post(ctx, payload) }
	return newPolledFeed(send, func() (int64, error) { return c.posted(ctx) })
}

func (c binderClient) Records() Call { return structRecordEcho(c.echo.EchoRecords) }

type binderServer struct {
	work  Work
	posts atomic.Int64
}

func (s *binderServer) Echo(_ context.Context, data []byte) ([]byte, error) {
	s.work.do()
	return data, nil
}

func (*binderServer) EchoRecords(_ context.Context, records []echoaidl.Record) ([]echoaidl.Record, error) {
	return records, nil
}

func (s *binderServer) Post(context.Context, []byte) error {
	s.posts.Add(1)
	return nil
}

func (s *binderServer) Posted(context.Context) (int64, error) { return s.posts.Load(), nil }

func (*binderServer) Add(_ context.Context, a, b int32) (int32, error) { return a + b, nil }

func (s *binderServer) NewObjects(_ context.Context, count int32) ([]echoaidl.IEchoProxy, error) {
	objects := make([]echoaidl.IEchoProxy, count)
	for i := range objects {
		objects[i] = echoaidl.NewIEchoStub(s)
	}
	return objects, nil
}

func (*binderServer) Allocations(context.Context) (int64, error) { return Allocations(), nil }

func (*binderServer) FreeMemory(context.Context) error {
	debug.FreeOSMemory()
	return nil
}

// Allocations returns how many heap objects this process has allocated.
func Allocations() int64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.Mallocs)
}
