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
			if got := h.quantile(q); math.Abs(float64(got-want)) > 0.004*float64(want) {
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

func TestStaleReplyFailsTheRun(t *testing.T) {
	_, err := Load{Scenario: Scenario{Bytes: 64, Callers: 1}, Client: &cheat{}}.Run(time.Minute)
	if !errors.Is(err, errWrongReply) {
		t.Fatalf("got %v", err)
	}
}

func TestLostMessageFailsTheRun(t *testing.T) {
	_, err := Load{Scenario: Scenario{Bytes: 64, Callers: 1, Oneway: true}, Client: &cheat{}}.Run(time.Nanosecond)
	if err == nil || !strings.Contains(err.Error(), "the server handled") {
		t.Fatalf("got %v", err)
	}
}
