package binder_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

func TestMetaCodesAreAndroidsNumbers(t *testing.T) {
	got := []binder.Code{binder.CodePing, binder.CodeInterface, binder.CodeDump, binder.CodeExtension, binder.CodePID}
	if text := fmt.Sprintf("%x", got); text != "[5f504e47 5f4e5446 5f444d50 5f455854 5f504944]" {
		t.Fatal(text)
	}
}

func TestEveryObjectDescribesItself(t *testing.T) {
	onBothTransports(t, func(w *world) {
		report := strings.Repeat("more than a pipe holds\n", 10_000)
		local := binder.NewLocal("test.IDescribed", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error {
			w.Error("a meta call reached the handler")
			return nil
		}, binder.WithSchema("the schema"), binder.WithExtension(newService()),
			binder.WithDump(func(_ context.Context, out io.Writer, args []string) error {
				_, err := fmt.Fprint(out, args, report)
				return err
			}))
		owner := w.join()
		proxy := w.share(owner, local, w.join())
		for _, obj := range []binder.Object{local, proxy} {
			w.ok(obj.Ping(w.ctx))
			descriptor, err := obj.Descriptor(w.ctx)
			w.ok(err)
			equal(w, "descriptor", descriptor, "test.IDescribed")
			schema, err := binder.Schema(w.ctx, obj)
			w.ok(err)
			equal(w, "schema", schema, "the schema")

			var dump bytes.Buffer
			w.ok(binder.Dump(w.ctx, obj, &dump, "-a", "b"))
			equal(w, "dump is whole", dump.String() == "[-a b]"+report, true)

			extension, err := binder.Extension(w.ctx, obj)
			w.ok(err)
			w.ok(extension.Ping(w.ctx))
			none, err := binder.Extension(w.ctx, extension)
			w.ok(err)
			equal(w, "the extension's extension", none, nil)
			dump.Reset()
			w.ok(binder.Dump(w.ctx, extension, &dump))
			equal(w, "default dump", dump.String(), "")
		}
		owner.Close()
		descriptor, err := proxy.Descriptor(w.ctx)
		w.ok(err)
		equal(w, "remembered descriptor", descriptor, "test.IDescribed")
	})
}

func TestPIDIsTheOwners(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	server := w.spawn(w.join())
	pid, err := binder.PID(w.ctx, server)
	w.ok(err)
	equal(w, "pid", pid, server.pid())
	_, err = binder.PID(w.ctx, (*binder.Proxy)(nil))
	w.is(err, binder.ErrUnexpectedNull)
}

func TestDumpOfAStoppedProcessEndsWithItsContext(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	server := w.spawn(w.join())
	server.pause()
	w.is(binder.Dump(w.shortly(), server, io.Discard), context.DeadlineExceeded)
}

func namedService(options ...binder.LocalOption) *binder.Local {
	return binder.NewLocal("test.Service", new(service).handle,
		append(options, binder.WithMethodNames(map[binder.Code]string{codeEcho: "echo", codeDie: "die"}))...)
}

func TestStatsCountCallsAndErrorsByMethod(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	local := namedService()
	obj := w.share(w.join(), local, w.join())
	w.ok(w.try(obj, codeEcho, blob(nil)))
	w.is(w.try(obj, codeEcho, nil), binder.ErrNotEnoughData)
	w.ok(w.try(obj, codeNothing, nil))
	w.awaitHolders(local, 1)
	stats, err := binder.StatsOf(w.ctx, obj)
	w.ok(err)
	var rows []string
	for _, m := range stats.Methods {
		rows = append(rows, fmt.Sprint(m.Code, m.Name, m.Calls, m.Errors, 0 < m.Longest && m.Longest <= m.Total))
	}
	equal(w, "methods", strings.Join(rows, ","), "01 0 true,2echo2 1 true")
	equal(w, "holders", stats.Holders, 1)
	equal(w, "objects", stats.Process.Objects, 1)
}

func TestTraceShowsCallsAndHidesSecrets(t *testing.T) {
	onBothTransports(t, func(w *world) {
		owner, client := w.join(), w.join()
		traced := func(local *binder.Local) (binder.Object, func() binder.TraceEvent) {
			obj := w.share(owner, local, client)
			tracer, err := binder.Trace(w.ctx, obj)
			w.ok(err)
			w.Cleanup(tracer.Close)
			return obj, func() binder.TraceEvent {
				event, err := tracer.Next()
				w.ok(err)
				return event
			}
		}
		obj, next := traced(namedService())
		w.ok(w.try(obj, codeEcho, blob([]byte("plain"))))
		event := next()
		equal(w, "method", event.Method, "echo")
		equal(w, "caller", event.PID, os.Getpid())
		equal(w, "request", string(bytesIn(binder.ParcelOf(event.Request))), "plain")
		equal(w, "reply", string(bytesIn(binder.ParcelOf(event.Reply))), "plain")

		w.ok(w.try(obj, codeEcho, sized(binder.NewParcel(), 100_000)))
		event = next()
		equal(w, "a large call", fmt.Sprint(event.Request == nil, event.RequestSize, event.Hidden), "true 100000 false")

		w.post(obj, 999, nil)
		event = next()
		equal(w, "a failed oneway", fmt.Sprint(event.Oneway, " ", event.Error), "true unknown transaction")

		_, err := obj.Transact(w.ctx, codeEcho, blob([]byte("secret")), binder.FlagOneway|binder.FlagClearBuf)
		w.ok(err)
		flagged := next()
		obj, next = traced(binder.NewLocal("", func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			return binder.Errorf(binder.ErrSecurity, "%s is wrong", data.ReadBytes())
		}, binder.WithSensitiveData()))
		w.is(w.try(obj, 1, blob([]byte("secret"))), binder.ErrSecurity)
		for _, event := range []binder.TraceEvent{flagged, next()} {
			if !event.Hidden || event.Request != nil || event.Reply != nil || event.RequestSize != 0 || strings.Contains(event.Error, "secret") {
				w.Fatalf("the trace shows %+v", event)
			}
		}
	})
}

func TestSlowTracerLosesEventsAndSlowsNobody(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	owner := w.join()
	obj := w.share(owner, namedService(), w.join())
	tracer, err := binder.Trace(w.ctx, obj)
	w.ok(err)
	defer tracer.Close()
	for range 600 { // far more than the sink's queue and the backlog hold
		w.ok(w.try(obj, codeEcho, blob(make([]byte, 10_000))))
	}
	for dropped := 0; dropped == 0; {
		event, err := tracer.Next()
		w.ok(err)
		dropped = event.Dropped
		w.ok(w.try(obj, codeNothing, nil))
	}
	owner.Close()
	for err == nil {
		_, err = tracer.Next()
	}
	w.is(err, binder.ErrDeadObject)
}

func TestClearBufWipesParcelsAfterUse(t *testing.T) {
	onBothTransports(t, func(w *world) {
		// Looking at a parcel's bytes after its release is only safe because
		// nothing else runs in this test.
		secret, lent := bytes.Repeat([]byte("secret"), 1000), make(chan []byte, 2)
		server := w.join()
		obj := w.share(server, binder.NewLocal("", func(_ context.Context, _ binder.Code, data, reply *binder.Parcel) error {
			reply.WriteBytes(data.ReadBytes())
			lent <- data.Bytes()
			lent <- reply.Bytes()
			return nil
		}), w.join())
		data := blob(secret)
		sent := data.Bytes()
		reply, err := obj.Transact(w.ctx, 1, data, binder.FlagClearBuf)
		w.ok(err)
		received := reply.Bytes()
		equal(w, "echo is whole", bytes.Equal(bytesIn(reply), secret), true)
		w.ok(server.Shutdown(w.ctx))
		for i, buffer := range [][]byte{sent, receive(w, lent), receive(w, lent), received} {
			if bytes.Contains(buffer, []byte("secret")) {
				w.Errorf("buffer %d still holds the secret", i)
			}
		}
	})
}
