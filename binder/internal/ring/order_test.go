package ring

import (
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

// One end goes to sleep just as the other publishes. With a Store in place of a
// Swap, this fails within a second under the race detector.
func TestSleeperSeesTheBytesOrIsWoken(t *testing.T) {
	near, far, _ := regionPair(t)
	var begun, published atomic.Int64 // a round; the latter doubled, plus 1 for a bell
	await := func(reached func() bool) {
		for i := 1; !reached(); i++ {
			if i%1024 == 0 {
				runtime.Gosched()
			}
		}
	}
	done := make(chan struct{})
	defer func() { begun.Store(-1); <-done }()
	go func() {
		defer close(done)
		for round := int64(1); ; round++ {
			_, _ = near.Writer.Write([]byte{1}) // the ring is empty
			if await(func() bool { return begun.Load() != round-1 }); begun.Load() < 0 {
				return
			}
			if near.Writer.Publish() {
				published.Store(2*round + 1)
			} else {
				published.Store(2 * round)
			}
		}
	}()
	for round, start := int64(1), time.Now(); time.Since(start) < time.Second; round++ {
		begun.Store(round)
		for range round % 16 { // sweeps the two ends across each other
			begun.Load()
		}
		slept := far.Reader.Sleep()
		await(func() bool { return published.Load()/2 == round })
		if slept && published.Load()%2 == 0 {
			t.Fatalf("round %d lost its wake-up", round)
		}
		far.Reader.Wake()
		if n, err := far.Reader.Read(make([]byte, 1), false); n != 1 {
			t.Fatalf("read %d bytes: %v", n, err)
		}
		far.Reader.Publish()
	}
}
