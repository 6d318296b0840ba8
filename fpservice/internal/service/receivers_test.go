package service

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
)

func stuck(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestBlockedAppDelaysOnlyItselfAndStillGetsItsFinalCallback(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all, object := &receivers{timeout: time.Hour, open: map[*recipient]bool{}}, binder.NewLocal("app", nil)
		blocked, other := all.add(t.Context(), object), all.add(t.Context(), object)
		resume := make(chan struct{})
		blocked.send(func(context.Context) error { <-resume; return nil })
		synctest.Wait()

		var got []int
		record := func(n int) message {
			return func(context.Context) error { got = append(got, n); return nil }
		}
		for n := range 3 * backlog {
			blocked.send(record(n))
		}
		blocked.finish(record(3 * backlog))
		other.finish(record(-1))
		other.send(record(-2))
		synctest.Wait()
		close(resume)
		all.close(t.Context())
		if len(got) != 1+backlog || got[0] != -1 || got[backlog] != 3*backlog || !slices.IsSorted(got) {
			t.Errorf("got %v", got)
		}
	})
}

func TestStuckAppDelaysTheEndOnlyForTheFarewell(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := &receivers{timeout: time.Hour, open: map[*recipient]bool{}}
		all.add(t.Context(), binder.NewLocal("app", nil)).finish(stuck)
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), farewell)
		defer cancel()
		if all.close(ctx); time.Since(start) != farewell {
			t.Errorf("it took %v", time.Since(start))
		}
	})
}

func TestAppThatTakesNothingSeesTheServiceDie(t *testing.T) {
	r := newRig(t, setup{settings: func(s *settings.Settings) { s.Timeouts.App = brief }})
	alive, unlink := binder.WhileAlive(r.ctx, r.fp)
	defer unlink()
	r.listening(me)
	r.service.receivers.mu.Lock()
	for request := range r.service.receivers.open {
		request.finish(stuck)
	}
	r.service.receivers.mu.Unlock()
	<-alive.Done()
	if r.ctx.Err() != nil {
		t.Error("the app is still connected")
	}
}
