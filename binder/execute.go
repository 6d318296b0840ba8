package binder

import (
	"cmp"
	"context"
	"log/slog"
	"runtime/debug"
	"strconv"
)

// execute runs a request, wherever it came from.
func (l *Local) execute(ctx context.Context, req *request, reply *Parcel) error {
	secret := l.sensitive || req.flags&FlagClearBuf != 0
	req.data.wipe, reply.wipe = req.data.wipe || secret, secret
	if req.code.isMeta() {
		return l.recovering(ctx, req, reply)
	}
	start := monotonic()
	err := l.recovering(ctx, req, reply)
	took := monotonic() - start
	l.meter(req.code).record(took, err != nil)
	if taps := l.taps.Load(); taps != nil {
		l.trace(ctx, *taps, req, reply, took, err)
	}
	return err
}

// recovering turns a panic into an exception.
func (l *Local) recovering(ctx context.Context, req *request, reply *Parcel) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			l.report(req, slog.LevelError, "a handler panicked", slog.Any("panic", cause), slog.String("stack", string(debug.Stack())))
			err = Errorf(ErrIllegalState, "the handler panicked: %v", cause)
		}
	}()
	switch {
	case req.data.err != nil:
		return req.data.err
	case req.code.isMeta() && req.flags&FlagOneway != 0:
		// It could only hold up the queue, having nobody to answer.
	case req.code.isMeta():
		err = l.serveMeta(ctx, req.code, req.data, reply)
	case req.conn != nil && len(req.conn.process.serverInterceptors) > 0:
		err = l.handleThrough(ctx, *req, reply)
	default:
		err = l.handle(ctx, req.code, req.data, reply)
	}
	if err == nil {
		err = reply.err
	}
	return err
}

func (l *Local) handle(ctx context.Context, code Code, data, reply *Parcel) error {
	if l.handler == nil {
		return ErrUnknownTransaction
	}
	return l.handler(ctx, code, data, reply)
}

func (l *Local) handleThrough(ctx context.Context, req request, reply *Parcel) error {
	metadata, err := parseMetadata(req.metadata)
	if err != nil {
		return err
	}
	call := &Call{
		Object: l, Descriptor: l.descriptor, Method: l.methodNames[req.code],
		Code: req.code, Flags: req.flags, Metadata: metadata, Data: req.data,
	}
	if l.sensitive {
		call.Flags |= FlagClearBuf
	}
	return intercept(ctx, req.conn.process.serverInterceptors, call, func(ctx context.Context) error {
		err := l.handle(ctx, req.code, req.data, reply)
		if err == nil {
			call.Reply = reply
		}
		return err
	})
}

// report logs something about a request.
func (l *Local) report(req *request, level slog.Level, message string, details ...slog.Attr) {
	var log *reporter
	if req.conn != nil {
		log = req.conn.process.log
	}
	method := cmp.Or(l.methodNames[req.code], strconv.FormatUint(uint64(req.code), 10))
	log.report(level, message, append([]slog.Attr{slog.String("interface", l.descriptor), slog.String("method", method)}, details...)...)
}
