package fpd

import (
	"testing"
	"time"
)

func TestBackoffGrowsAndIsForgivenByUptime(t *testing.T) {
	var b backoff
	for i, wantMillis := range []int64{0, 0, 0, 50, 100, 200, 400, 800, 1600, 3200, 5000, 5000} {
		if got := b.delay(0); got.Milliseconds() != wantMillis {
			t.Errorf("failure %d waits %v, want %d ms", i+1, got, wantMillis)
		}
	}
	if got := b.delay(3 * time.Second); got != 1600*time.Millisecond {
		t.Errorf("after three good seconds the wait is %v", got)
	}
	if got := b.delay(time.Minute); got != 0 {
		t.Errorf("after a good minute the wait is %v", got)
	}
}
