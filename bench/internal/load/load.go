package load

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// A Sample is the outcome of one run.
type Sample struct {
	P50        float64 `json:"p50_us"`
	P99        float64 `json:"p99_us"`
	Rate       float64 `json:"calls_per_s"`
	CPUPerCall float64 `json:"cpu_us_per_call"`
}

// A Load is a scenario played against one client.
type Load struct {
	Scenario Scenario
	Client   system.Client
	// PIDs are the processes whose CPU time counts.
	PIDs []int
	// CallTimeout gives each echo a context with a deadline, unless it is zero.
	CallTimeout time.Duration
}

// Run makes calls for the given time, and checks every reply.
func (l Load) Run(duration time.Duration) (Sample, error) {
	call := l.echo
	if l.Scenario.Oneway {
		call = l.feed
	}
	payloads := make([][]byte, l.Scenario.Callers)
	for i := range payloads {
		payloads[i] = make([]byte, l.Scenario.Bytes)
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(payloads[i])
	}
	latencies := &histogram{}

	cpuBefore, err := child.CPUTime(l.PIDs...)
	if err != nil {
		return Sample{}, err
	}
	run := window{start: time.Now(), length: duration}
	var callers errgroup.Group
	for _, payload := range payloads {
		callers.Go(func() error { return call(run, payload, latencies) })
	}
	if err := callers.Wait(); err != nil {
		return Sample{}, err
	}
	elapsed := run.elapsed()
	cpuAfter, err := child.CPUTime(l.PIDs...)

	calls := float64(latencies.count())
	return Sample{
		P50:        Microseconds(latencies.quantile(0.50)),
		P99:        Microseconds(latencies.quantile(0.99)),
		Rate:       calls / elapsed.Seconds(),
		CPUPerCall: Microseconds(cpuAfter-cpuBefore) / calls,
	}, err
}

// Microseconds returns d with its fraction.
func Microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

type window struct {
	start  time.Time
	length time.Duration
}

func (w window) elapsed() time.Duration { return time.Since(w.start) }

var errWrongReply = errors.New("a reply differs from its request")

func (l Load) echo(run window, payload []byte, latencies *histogram) error {
	spare := make([]byte, len(payload))
	var ticks <-chan time.Time
	if l.Scenario.Pace > 0 {
		ticks = time.Tick(l.Scenario.Pace)
	}
	for serial, end := uint64(0), time.Duration(0); end < run.length; serial++ {
		if ticks != nil {
			<-ticks
		}
		// Both ends change, so that a stale reply cannot pass.
		binary.LittleEndian.PutUint64(payload, serial)
		binary.LittleEndian.PutUint64(payload[len(payload)-8:], serial)
		begin := run.elapsed()
		reply, err := l.echoOnce(payload, spare)
		end = run.elapsed()
		if err != nil {
			return err
		}
		if !bytes.Equal(reply, payload) {
			return errWrongReply
		}
		latencies.add(end - begin)
	}
	return nil
}

func (l Load) echoOnce(payload, spare []byte) ([]byte, error) {
	if l.CallTimeout == 0 {
		return l.Client.Echo(context.Background(), payload, spare)
	}
	ctx, cancel := context.WithTimeout(context.Background(), l.CallTimeout)
	defer cancel()
	return l.Client.Echo(ctx, payload, spare)
}

// feed times each send, and returns only once the server has handled them all.
func (l Load) feed(run window, payload []byte, latencies *histogram) error {
	feed, err := l.Client.Feed(context.Background())
	if err != nil {
		return err
	}
	var sent int64
	for begin := run.elapsed(); sent == 0 || begin < run.length; sent++ {
		if err := feed.Send(payload); err != nil {
			return err
		}
		end := run.elapsed()
		latencies.add(end - begin)
		begin = end
	}
	handled, err := feed.Drain()
	if err == nil && handled != sent {
		err = fmt.Errorf("the server handled %d of %d messages", handled, sent)
	}
	return err
}
