package peer

import (
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/binder"
)

func open(t *testing.T, g *Group) *Peer { return g.Open(t.Context(), binder.NewLocal("app", nil)) }

func TestBlockedPeerDelaysOnlyItselfAndStillGetsItsLastMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGroup(nil, time.Hour, slog.New(slog.DiscardHandler))
		blocked, other := open(t, g), open(t, g)
		resume := make(chan struct{})
		blocked.Send(func(context.Context) error { <-resume; return nil })
		synctest.Wait()

		var got []int
		record := func(n int) Message {
			return func(context.Context) error { got = append(got, n); return nil }
		}
		for n := range 3 * MaxQueued {
			blocked.Send(record(n))
		}
		blocked.Close(record(3 * MaxQueued))
		blocked.Send(record(-2))
		blocked.Close(record(-3))
		other.Close(record(-1))
		synctest.Wait()
		close(resume)
		g.Close(time.Second)
		if len(got) != 1+MaxQueued || got[0] != -1 || got[MaxQueued] != 3*MaxQueued || !slices.IsSorted(got) {
			t.Errorf("got %v", got)
		}
	})
}

func TestCloseWaitsOnlyForItsGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGroup(nil, time.Hour, slog.New(slog.DiscardHandler))
		open(t, g).Close(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })
		start := time.Now()
		if g.Close(time.Second); time.Since(start) != time.Second {
			t.Errorf("Close took %v", time.Since(start))
		}
	})
}

func TestPeerThatTakesNothingSeesTheServiceDie(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := filepath.Join(t.TempDir(), "binder")
	join := func() *binder.Process {
		proc, err := binder.Join(binder.WithDir(dir))
		must(err)
		t.Cleanup(func() { proc.Close() })
		return proc
	}
	service, app := join(), join()
	g := NewGroup(service, 10*time.Millisecond, slog.New(slog.DiscardHandler))
	defer g.Close(0)
	opened := make(chan *Peer, 1)
	must(service.BecomeManager(binder.NewLocal("service", func(ctx context.Context, _ binder.Code, data, _ *binder.Parcel) error {
		opened <- g.Open(ctx, data.ReadObject())
		return nil
	}), binder.ManagerConfig{}))

	root, err := app.Manager()
	must(err)
	alive, unlink := binder.WhileAlive(t.Context(), root)
	defer unlink()
	data := binder.NewParcel()
	data.WriteObject(binder.NewLocal("app", nil))
	reply, err := root.Transact(t.Context(), binder.FirstCall, data, 0)
	must(err)
	reply.Release()

	(<-opened).Close(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })
	select {
	case <-alive.Done():
	case <-time.After(30 * time.Second):
		t.Error("the app is still connected")
	}
}
