package load

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// A Load is one client process's part in a scenario.
type Load struct {
	Scenario Scenario
	// Clients are dealt out to the callers in turn.
	Clients []system.Client
}

// Run makes calls until the round ends, and checks every reply.
func (l Load) Run(round Round) (Tally, error) {
	// The start came from another process, and so has no monotonic reading yet.
	now := time.Now()
	round.Start = now.Add(round.Start.Sub(now))
	latencies := &histogram{}
	time.Sleep(time.Until(round.Start))

	cpuBefore, err := child.CPUTime(os.Getpid())
	if err != nil {
		return Tally{}, err
	}
	meters := make([]meter, max(l.Scenario.Callers, 1))
	var callers errgroup.Group
	for i := range meters {
		callers.Go(func() error {
			// On its own stack, so that callers share no cache line.
			m := meter{round: round, latencies: latencies}
			err := l.runCaller(i, &m)
			meters[i] = m
			return err
		})
	}
	if err := callers.Wait(); err != nil {
		return Tally{}, err
	}
	cpuAfter, err := child.CPUTime(os.Getpid())

	tally := Tally{Latencies: latencies.latencies(), CPU: cpuAfter - cpuBefore}
	for _, m := range meters {
		tally.Rates = append(tally.Rates, m.rate())
		tally.Calls += m.calls
	}
	return tally, err
}

func (l Load) runCaller(index int, m *meter) error {
	client := l.Clients[index%len(l.Clients)]
	payload := make([]byte, l.Scenario.Bytes)
	_, _ = rand.NewChaCha8([32]byte{byte(index), byte(index >> 8)}).Read(payload)
	switch l.Scenario.Kind {
	case Oneway:
		return feed(m, client, payload)
	case Records:
		records, ok := client.(system.RecordClient)
		if !ok {
			return errors.New("the system cannot send records")
		}
		return l.repeat(m, records.Records(), func() bool { return true })
	}

	var reply []byte
	spare := make([]byte, len(payload))
	echo := func(ctx context.Context, serial int64) (err error) {
		// Both ends change, so that a stale reply cannot pass.
		binary.LittleEndian.PutUint64(payload, uint64(serial))
		binary.LittleEndian.PutUint64(payload[len(payload)-8:], uint64(serial))
		reply, err = client.Echo(ctx, payload, spare)
		return err
	}
	return l.repeat(m, echo, func() bool { return bytes.Equal(reply, payload) })
}

// repeat times one call after another. The check after each is not timed.
func (l Load) repeat(m *meter, call func(ctx context.Context, serial int64) error, check func() bool) error {
	var ticks <-chan time.Time
	if l.Scenario.Pace > 0 {
		ticks = time.Tick(l.Scenario.Pace)
	}
	for more := true; more; {
		if ticks != nil {
			<-ticks
		}
		begin := m.now()
		ctx, cancel := context.Background(), func() {}
		if l.Scenario.Timeout > 0 {
			ctx, cancel = context.WithTimeout(ctx, l.Scenario.Timeout)
		}
		err := call(ctx, m.calls)
		cancel()
		more = m.record(begin, m.now())
		if err != nil {
			return err
		}
		if !check() {
			return system.ErrWrongReply
		}
	}
	return nil
}

// feed times each send, and returns only once the server has handled them all.
func feed(m *meter, client system.Client, payload []byte) error {
	feed, err := client.Feed(context.Background())
	if err != nil {
		return err
	}
	start := m.now()
	for begin, more := start, true; more; begin = m.lastEnd {
		if err := feed.Send(payload); err != nil {
			return err
		}
		more = m.record(begin, m.now())
	}
	handled, err := feed.Drain()
	if err == nil && handled != m.calls {
		err = fmt.Errorf("the server handled %d of %d messages", handled, m.calls)
	}
	// A message counts when it is handled, so the wait for the backlog lowers the rate.
	m.served = float64(m.calls) * float64(m.round.Window) / float64(m.now()-start)
	return err
}
