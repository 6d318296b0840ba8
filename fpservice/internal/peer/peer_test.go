package peer

import (
	"context"
	"log/slog"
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
