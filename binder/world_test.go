package binder_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gobinder/gobinder/binder"
)

// guard ends a wait that would otherwise hang. No test depends on its length.
const guard = 60 * time.Second

// A world is one test's context. Its manager is a lobby, a table through which
// processes pass their first references.
type world struct {
	*testing.T
	ctx       context.Context
	dir       string
	transport binder.Transport
	log       *syncBuffer
	lobby     *binder.Process
}

// onBothTransports runs a test twice, and fails it for any goroutine or
// descriptor that it leaves.
func onBothTransports(t *testing.T, test func(w *world)) {
	for _, transport := range []binder.Transport{binder.TransportSocket, binder.TransportSharedMemory} {
		t.Run(string(transport), func(t *testing.T) { test(newWorld(t, transport, binder.ManagerConfig{})) })
	}
}

func newWorld(t *testing.T, transport binder.Transport, config binder.ManagerConfig) *world {
	w := newEmptyWorld(t, transport)
	w.openLobby(config)
	return w
}

func newEmptyWorld(t *testing.T, transport binder.Transport) *world {
	ctx, cancel := context.WithTimeout(context.Background(), guard)
	w := &world{T: t, ctx: ctx, dir: reachableTempDir(t), transport: transport, log: new(syncBuffer)}
	goroutines, files := goleak.IgnoreCurrent(), openFiles(t)
	t.Cleanup(func() {
		defer cancel()
		if t.Failed() {
			t.Logf("log:\n%s", w.log)
			return
		}
		w.eventually("every goroutine has ended", func() bool { return goleak.Find(goroutines) == nil })
		w.eventually("every descriptor is closed", func() bool { return openFiles(t) <= files })
	})
	return w
}

// reachableTempDir is a temporary directory that other users can walk through.
func reachableTempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "binder") //nolint:usetesting // TempDir's parent is closed to other users
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func openFiles(t *testing.T) int {
	entries, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Fatal(err)
	}
	return len(entries)
}

const (
	lobbyPut binder.Code = iota + 1
	lobbyTake
)

func (w *world) openLobby(config binder.ManagerConfig) {
	table := make(chan binder.Object, 1)
	w.lobby = w.join()
	w.ok(w.lobby.BecomeManager(binder.NewLocal("test.Lobby", func(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
		if code == lobbyPut {
			table <- data.ReadObject()
			return nil
		}
		select {
		case obj := <-table:
			reply.WriteObject(obj)
			obj.Release()
		case <-ctx.Done():
		}
		return ctx.Err()
	}), config))
}

func (w *world) join(options ...binder.Option) *binder.Process {
	w.Helper()
	p, err := binder.Join(append([]binder.Option{
		binder.WithDir(w.dir), binder.WithTransport(w.transport), binder.WithLogger(slog.New(slog.NewTextHandler(w.log, nil))),
	}, options...)...)
	w.ok(err)
	w.Cleanup(func() { p.Close() })
	return p
}

func (w *world) askLobby(p *binder.Process, code binder.Code, data *binder.Parcel) *binder.Parcel {
	w.Helper()
	lobby, err := p.Manager()
	w.ok(err)
	defer lobby.Release()
	return w.call(lobby, code, data)
}

// share gives an object of one process to another, which is then its only new holder.
func (w *world) share(from *binder.Process, obj binder.Object, to *binder.Process) binder.Object {
	w.Helper()
	w.askLobby(from, lobbyPut, objects(obj)).Release()
	return w.take(to)
}

// take fetches the object in the lobby. Two round trips then complete the move
// to shared memory, if there is to be one.
func (w *world) take(to *binder.Process) binder.Object {
	w.Helper()
	obj := objectIn(w.askLobby(to, lobbyTake, nil))
	w.ok(errors.Join(obj.Ping(w.ctx), obj.Ping(w.ctx)))
	return obj
}

// serve runs a handler in a new process, and returns a proxy held by another.
func (w *world) serve(handler binder.Handler, serverOptions ...binder.Option) binder.Object {
	w.Helper()
	return w.share(w.join(serverOptions...), binder.NewLocal("test.Service", handler), w.join())
}

func (w *world) call(obj binder.Object, code binder.Code, data *binder.Parcel) *binder.Parcel {
	w.Helper()
	reply, err := obj.Transact(w.ctx, code, data, 0)
	w.ok(err)
	return reply
}

// try makes a call for its error alone.
func (w *world) try(obj binder.Object, code binder.Code, data *binder.Parcel) error {
	return attempt(w.ctx, obj, code, data)
}

func attempt(ctx context.Context, obj binder.Object, code binder.Code, data *binder.Parcel) error {
	reply, err := obj.Transact(ctx, code, data, 0)
	reply.Release()
	return err
}

// start makes a call in the background.
func (w *world) start(ctx context.Context, obj binder.Object, code binder.Code, data *binder.Parcel) <-chan error {
	result := make(chan error, 1)
	go func() { result <- attempt(ctx, obj, code, data) }()
	return result
}

func (w *world) post(obj binder.Object, code binder.Code, data *binder.Parcel) {
	w.Helper()
	_, err := obj.Transact(w.ctx, code, data, binder.FlagOneway)
	w.ok(err)
}

func (w *world) ok(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) is(err, want error) {
	w.Helper()
	if !errors.Is(err, want) {
		w.Fatalf("got error %v, want %v", err, want)
	}
}

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func receive[T any](w *world, c <-chan T) T {
	w.Helper()
	select {
	case v := <-c:
		return v
	case <-w.ctx.Done():
		w.Fatal("nothing arrived on the channel")
		panic("unreachable")
	}
}

// eventually is for the few states that announce no change, such as counts.
func (w *world) eventually(what string, reached func() bool) {
	w.Helper()
	for ticks := time.Tick(time.Millisecond); !reached(); <-ticks {
		if w.ctx.Err() != nil {
			w.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (w *world) awaitHolders(l *binder.Local, want int) {
	w.Helper()
	for n, changed := l.Holders(); n != want; n, changed = l.Holders() {
		receive(w, changed)
	}
}

func (w *world) awaitLog(text string) {
	w.Helper()
	w.eventually("the log says "+text, func() bool { return strings.Contains(w.log.String(), text) })
}

// deathOf links to obj, and returns the channel on which the notice comes.
func (w *world) deathOf(obj binder.Object) <-chan binder.Object {
	w.Helper()
	died := make(chan binder.Object, 2)
	_, err := obj.LinkToDeath(binder.DeathFunc(func(who binder.Object) { died <- who }))
	w.ok(err)
	return died
}

func heapInUse() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc + stats.StackInuse)
}

type syncBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

// A gate holds handlers up until it is opened.
type gate struct {
	arrived chan struct{}
	opened  chan struct{}
	open    func()
}

func (w *world) newGate() *gate {
	g := &gate{arrived: make(chan struct{}, 4096), opened: make(chan struct{})}
	g.open = sync.OnceFunc(func() { close(g.opened) })
	w.Cleanup(g.open)
	return g
}

func (g *gate) pass() {
	select {
	case g.arrived <- struct{}{}:
	default:
	}
	<-g.opened
}

// codeGate makes a gated handler wait; it serves every other code as service does.
const codeGate binder.Code = 1000

func (g *gate) handler(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
	if code == codeGate {
		g.pass()
		return nil
	}
	return new(service).handle(ctx, code, data, reply)
}

func objects(objs ...binder.Object) *binder.Parcel {
	p := binder.NewParcel()
	for _, obj := range objs {
		p.WriteObject(obj)
	}
	return p
}

func numbers(ns ...int) *binder.Parcel {
	p := binder.NewParcel()
	for _, n := range ns {
		p.WriteInt64(int64(n))
	}
	return p
}

func blob(b []byte) *binder.Parcel {
	p := binder.NewParcel()
	p.WriteBytes(b)
	return p
}

func objectIn(p *binder.Parcel) binder.Object {
	defer p.Release()
	return p.ReadObject()
}

func numberIn(p *binder.Parcel) int {
	defer p.Release()
	return int(p.ReadInt64())
}

func bytesIn(p *binder.Parcel) []byte {
	defer p.Release()
	return p.ReadBytes()
}
