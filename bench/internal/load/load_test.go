package load

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/bench/internal/system"
)

func TestHistogramKeepsItsPrecision(t *testing.T) {
	for _, unit := range []time.Duration{1, 37, time.Microsecond, time.Second} {
		h := &histogram{}
		for i := range time.Duration(1000) {
			h.add((i + 1) * unit)
		}
		for q, want := range map[float64]time.Duration{0.001: unit, 0.5: 500 * unit, 0.99: 990 * unit} {
			if got := h.latencies().quantile(q); math.Abs(float64(got-want)) > 0.004*float64(want) {
				t.Errorf("quantile %v is %v, want %v", q, got, want)
			}
		}
	}
}

// cheat answers every echo with the first, and loses one message of a feed.
type cheat struct {
	first []byte
	sent  int64
}

func (c *cheat) Echo(_ context.Context, payload, _ []byte) ([]byte, error) {
	if c.first == nil {
		c.first = slices.Clone(payload)
	}
	return c.first, nil
}

func (c *cheat) Feed(context.Context) (system.Feed, error) { return c, nil }
func (c *cheat) Send([]byte) error                         { c.sent++; return nil }
func (c *cheat) Drain() (int64, error)                     { return c.sent - 1, nil }

func cheated(t *testing.T, kind Kind) *Load {
	t.Helper()
	l, err := New(t.Context(), Scenario{Kind: kind, Bytes: 64}, []system.Client{&cheat{}})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestStaleReplyFailsTheRun(t *testing.T) {
	_, err := cheated(t, Echo).Run(Round{Start: time.Now(), Window: time.Minute})
	if !errors.Is(err, system.ErrWrongReply) {
		t.Fatalf("got %v", err)
	}
}

func TestLostMessageFailsTheRun(t *testing.T) {
	_, err := cheated(t, Oneway).Run(Round{Start: time.Now(), Window: 1})
	if err == nil || !strings.Contains(err.Error(), "the server handled") {
		t.Fatalf("got %v", err)
	}
}

func TestStarvedCallerShowsInTheTailAndInFairness(t *testing.T) {
	round := Round{Margin: 100 * time.Millisecond, Window: time.Second}
	tally := func(latency time.Duration) Tally {
		m := meter{round: round, latencies: &histogram{}}
		for m.record(m.lastEnd, m.lastEnd+latency) {
		}
		return Tally{Rates: []float64{m.rate()}, Latencies: m.latencies.latencies(), Calls: m.calls, CPU: time.Millisecond}
	}
	// The first makes 25 calls in the window, of 30; the second half of its only one.
	got := Summarize([]Tally{tally(40 * time.Millisecond), tally(2 * time.Second)}, 29*time.Millisecond)
	for name, pair := range map[string][2]float64{
		"median": {got.P50, 40_000}, "p99": {got.P99, 2_000_000}, "rate": {got.Rate, 25.5},
		"CPU": {got.CPUPerCall, 1000}, "fairness": {got.Fairness, 0.5 / 12.75},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 0.004 {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
}
