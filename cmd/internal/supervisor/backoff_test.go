package supervisor

import (
	"slices"
	"testing"
	"time"
)

func TestBackoffStartsAtZeroDoublesToACapAndResets(t *testing.T) {
	var b backoff
	var got []int64
	for _, uptime := range append(make([]time.Duration, 10), steadyRun-1, steadyRun, 0) {
		got = append(got, b.after(uptime).Milliseconds())
	}
	if want := []int64{0, 50, 100, 200, 400, 800, 1600, 3200, 5000, 5000, 5000, 0, 50}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
