// Command otel carries an OpenTelemetry trace across Binder calls. The part to
// copy is interceptors.go. It is a module of its own, so that gobinder does not
// depend on OpenTelemetry. Run each of these in its own terminal, in this folder:
//
//	servicemanager
//	go run . server
//	go run . client
//
// Both print their spans. The call and its callback share one trace id.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"

	sdk "go.opentelemetry.io/otel/sdk/trace"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/examples/hello"
	"github.com/gobinder/gobinder/servicemanager"
)

func main() {
	roles := map[string]func(context.Context, *binder.Process) error{"server": serve, "client": call}
	if len(os.Args) != 2 || roles[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: otel server|client")
		os.Exit(2)
	}
	if err := run(roles[os.Args[1]]); err != nil {
		log.Fatal(err)
	}
}

func run(role func(context.Context, *binder.Process) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	tracer := sdk.NewTracerProvider(sdk.WithSyncer(printer{})).Tracer("gobinder")
	process, err := binder.Join(withTracing(tracer)...)
	if err != nil {
		return err
	}
	defer process.Close()
	if err := role(ctx, process); err != nil {
		return err
	}
	return process.Shutdown(context.Background()) // lets running handlers end their spans
}

type counter struct{ hello.UnimplementedIHello }

// CountDown passes its context on, which is all that a handler does for tracing.
func (counter) CountDown(ctx context.Context, start int32, listener hello.IHelloIListenerProxy) error {
	return listener.OnNumber(ctx, start)
}

func serve(ctx context.Context, process *binder.Process) error {
	err := servicemanager.NewClient(process).Add(ctx, hello.IHelloServiceName, hello.NewIHelloStub(counter{}, binder.WithAutoRelease()))
	if err == nil {
		<-ctx.Done()
	}
	return err
}

type listener chan int32

func (l listener) OnNumber(_ context.Context, number int32) error {
	l <- number
	return nil
}

func call(ctx context.Context, process *binder.Process) error {
	object, err := servicemanager.NewClient(process).Wait(ctx, hello.IHelloServiceName)
	if err != nil {
		return err
	}
	heard := make(listener, 1)
	if err := hello.NewIHelloProxy(object).CountDown(ctx, 1, hello.NewIHelloIListenerStub(heard)); err != nil {
		return err
	}
	select {
	case <-heard:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// printer stands where a real program has an exporter for its collector.
type printer struct{}

func (printer) ExportSpans(_ context.Context, spans []sdk.ReadOnlySpan) error {
	for _, s := range spans {
		fmt.Printf("%s %q trace=%s span=%s parent=%s\n", s.SpanKind(), s.Name(), s.SpanContext().TraceID(), s.SpanContext().SpanID(), s.Parent().SpanID())
	}
	return nil
}

func (printer) Shutdown(context.Context) error { return nil }
