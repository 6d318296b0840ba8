package wait_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/internal/wait"
)

func TestForPrefersWhatIsDone(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	tokens := make(chan struct{}, 1)
	for range 100 { // a select chooses at random
		wait.Wake(tokens)
		wait.Wake(tokens)
		if err := wait.For(ended, tokens); err != nil {
			t.Fatalf("with a token: %v", err)
		}
		if err := wait.For(ended, tokens); !errors.Is(err, context.Canceled) {
			t.Fatalf("without one: %v", err)
		}
	}
}

func TestSleepEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		if err := wait.Sleep(ctx, 2*time.Second); err != nil || time.Since(start) != 2*time.Second {
			t.Errorf("the first sleep ended at %v: %v", time.Since(start), err)
		}
		if err := wait.Sleep(ctx, 2*time.Second); err == nil || time.Since(start) != 3*time.Second {
			t.Errorf("the second sleep ended at %v: %v", time.Since(start), err)
		}
	})
}

func TestSignalWakesOnlyThoseWhoseConditionHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			mu      sync.Mutex
			changed wait.Signal
			count   int
			results [3]error
			waiters sync.WaitGroup
		)
		ctx, cancel := context.WithCancel(t.Context())
		for i := range results {
			waiters.Go(func() {
				mu.Lock()
				defer mu.Unlock()
				results[i] = changed.Until(ctx, &mu, func() bool { return count > i })
			})
		}
		for range 2 {
			synctest.Wait()
			mu.Lock()
			count++
			changed.Raise()
			mu.Unlock()
		}
		synctest.Wait()
		cancel()
		waiters.Wait()
		if want := [3]error{nil, nil, context.Canceled}; results != want {
			t.Errorf("got %v, want %v", results, want)
		}
	})
}
