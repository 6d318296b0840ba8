package system

import (
	"context"
	"runtime"
	"runtime/debug"
	"sync/atomic"

	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// ServiceName is the echo service's name in its context, which is $BINDER_DIR.
const ServiceName = "bench.echo"

// ServeManager makes this process the context's service manager.
func ServeManager() error {
	process, err := binder.Join()
	if err != nil {
		return err
	}
	return servicemanager.Serve(process, servicemanager.Config{})
}

func serveBinder(ctx context.Context, _ string) error {
	process, err := binder.Join()
	if err != nil {
		return err
	}
	return servicemanager.NewClient(process).Add(ctx, ServiceName, echoaidl.NewIEchoStub(&binderServer{}))
}

// JoinBinder joins the context anew, so each result has a connection of its own.
func JoinBinder(ctx context.Context) (echoaidl.IEchoProxy, *servicemanager.Client, error) {
	process, err := binder.Join()
	if err != nil {
		return echoaidl.IEchoProxy{}, nil, err
	}
	registry := servicemanager.NewClient(process)
	object, err := registry.Check(ctx, ServiceName)
	return echoaidl.NewIEchoProxy(object), registry, err
}

func dialBinder(ctx context.Context, _ string) (Client, error) {
	echo, _, err := JoinBinder(ctx)
	return binderClient{echo}, err
}

type binderClient struct{ echo echoaidl.IEchoProxy }

func (c binderClient) Echo(ctx context.Context, payload, _ []byte) ([]byte, error) {
	return c.echo.Echo(ctx, payload)
}

func (c binderClient) Feed(ctx context.Context) (Feed, error) {
	return newPolledFeed(
		func(payload []byte) error { return c.echo.Post(ctx, payload) },
		func() (int64, error) { return c.echo.Posted(ctx) },
	)
}

type binderServer struct{ posts atomic.Int64 }

func (*binderServer) Echo(_ context.Context, data []byte) ([]byte, error) { return data, nil }

func (s *binderServer) Post(context.Context, []byte) error {
	s.posts.Add(1)
	return nil
}

func (s *binderServer) Posted(context.Context) (int64, error) { return s.posts.Load(), nil }

func (*binderServer) Add(_ context.Context, a, b int32) (int32, error) { return a + b, nil }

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
