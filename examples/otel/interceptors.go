package main

import (
	"context"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/gobinder/gobinder/binder"
)

// withTracing gives each call a span at both ends. The call's metadata carries
// the W3C trace context from one to the other.
func withTracing(tracer trace.Tracer) []binder.Option {
	var propagator propagation.TraceContext

	client := func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		ctx, span := tracer.Start(ctx, spanName(call), trace.WithSpanKind(trace.SpanKindClient))
		defer span.End()
		propagator.Inject(ctx, propagation.MapCarrier(call.Metadata))
		return noteFailure(span, next(ctx))
	}

	server := func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		ctx = propagator.Extract(ctx, propagation.MapCarrier(call.Metadata))
		ctx, span := tracer.Start(ctx, spanName(call), trace.WithSpanKind(trace.SpanKindServer),
			trace.WithAttributes(attribute.Int64("binder.caller.uid", int64(binder.CallerOf(ctx).UID))))
		defer span.End()
		return noteFailure(span, next(ctx))
	}

	return []binder.Option{binder.WithClientInterceptor(client), binder.WithServerInterceptor(server)}
}

func spanName(call *binder.Call) string {
	if call.Method == "" {
		return fmt.Sprintf("%s/%d", call.Descriptor, call.Code)
	}
	return call.Descriptor + "/" + call.Method
}

func noteFailure(span trace.Span, err error) error {
	if err != nil {
		span.SetStatus(codes.Error, err.Error())
	}
	return err
}
