package load

import (
	"bytes"
	"context"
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
	// callers each play a round, and count in a meter.
	callers []func(*meter) error
	// batch is the number of calls that each timed call stands for.
	batch int64
}

// New prepares a scenario's callers. The clients are dealt out to them in turn.
func New(ctx context.Context, s Scenario, clients []system.Client) (*Load, error) {
	l := &Load{batch: 1}
	for i := range max(s.Callers, 1) {
		client := clients[i%len(clients)]
		payload := make([]byte, s.Bytes)
		_, _ = rand.NewChaCha8([32]byte{byte(i), byte(i >> 8)}).Read(payload)

		var call system.Call
		var check func() bool
		err := errors.ErrUnsupported
		switch s.Kind {
		case Oneway:
			l.callers = append(l.callers, func(m *meter) error { return feed(m, client, payload) })
			continue
		case Echo:
			call, check = echo(client, payload, s.Reuse)
			err = nil
		case Records:
			if c, ok := client.(system.RecordClient); ok {
				call, err = c.Records(), nil
			}
		case Frames:
			if c, ok := client.(system.FrameClient); ok {
				call, err = c.Frames(ctx, s.Bytes)
			}
		case Broadcast:
			l.batch = system.Burst
			call, err = system.Broadcast(ctx, clients, payload)
		}
		if err != nil {
			return nil, err
		}
		l.callers = append(l.callers, func(m *meter) error { return repeat(m, s, call, check) })
	}
	return l, nil
}

// Run makes calls until the round ends, and checks every reply.
func (l *Load) Run(round Round) (Tally, error) {
	// The start came from another process, and so has no monotonic reading yet.
	now := time.Now()
	round.Start = now.Add(round.Start.Sub(now))
	latencies := &histogram{}
	time.Sleep(time.Until(round.Start))

	cpuBefore, err := child.CPUTime(os.Getpid())
	if err != nil {
		return Tally{}, err
	}
	meters := make([]meter, len(l.callers))
	var callers errgroup.Group
	for i, caller := range l.callers {
		callers.Go(func() error {
			// A meter of its own, so that callers share no cache line.
			m := meter{round: round, latencies: latencies}
			err := caller(&m)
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
		tally.Rates = append(tally.Rates, m.rate()*float64(l.batch))
		tally.Calls += m.calls * l.batch
	}
	return tally, err
}

// echo leaves its check apart, since comparing a megabyte would show in the latency.
func echo(client system.Client, payload []byte, reuse bool) (call system.Call, check func() bool) {
	var spare, reply []byte
	if reuse {
		spare = make([]byte, len(payload))
	}
	call = func(ctx context.Context, serial int64) (err error) {
		system.Stamp(payload, uint64(serial))
		reply, err = client.Echo(ctx, payload, spare)
		return err
	}
	return call, func() bool { return bytes.Equal(reply, payload) }
}

// repeat times one call after another. The check after each, if there is one, is not timed.
func repeat(m *meter, s Scenario, call system.Call, check func() bool) error {
	var ticks <-chan time.Time
	if s.Pace > 0 {
		ticks = time.Tick(s.Pace)
	}
	for more := true; more; {
		if ticks != nil {
			<-ticks
		}
		begin := m.now()
		ctx, cancel := context.Background(), func() {}
		if s.Timeout > 0 {
			ctx, cancel = context.WithTimeout(ctx, s.Timeout)
		}
		err := call(ctx, m.calls)
		cancel()
		more = m.record(begin, m.now())
		if err != nil {
			return err
		}
		if check != nil && !check() {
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
