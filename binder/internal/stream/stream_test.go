package stream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// An end is a stream whose reader hands each frame to the test.
type end struct {
	*Stream
	onFrame func(*Frame)
	ended   chan struct{}
	cause   error
}

func newEnd(t *testing.T, config Config, budget int64) *end {
	scheduler, err := NewScheduler()
	if err != nil {
		t.Fatal(err)
	}
	e := &end{onFrame: func(*Frame) {}, ended: make(chan struct{})}
	config.MaxBody, config.Read = 16<<20, e.read
	config.Account = &Account{Budget: &Budget{Limit: budget}}
	e.Stream = New(scheduler, config)
	t.Cleanup(func() {
		e.Abort(io.EOF)
		<-e.ended
		scheduler.Close()
		if drawn := config.Account.Budget.Drawn(); drawn != 0 {
			t.Errorf("%d bytes are still charged", drawn)
		}
	})
	return e
}

func (e *end) read() {
	for {
		var f Frame
		ok, err := e.Next(&f)
		switch {
		case err != nil:
			e.cause = err
			e.Close()
			close(e.ended)
			return
		case ok && f.Type != wire.TypeHello:
			e.onFrame(&f)
		case !ok && !e.AwaitInput(time.Millisecond):
			e.ReleaseReader()
			return
		}
		f.Release()
	}
}

// eachWay runs a test with every way that frames can travel. connect attaches the ends.
func eachWay(t *testing.T, budget int64, test func(t *testing.T, near, far *end, connect func())) {
	for name, way := range map[string]struct {
		rings    Rings
		features wire.Features
	}{
		"socket":    {RingsNever, 0},
		"bells":     {RingsAtOnce, wire.FeatureRings},
		"futex":     {RingsAtOnce, wire.FeatureRings | wire.FeatureFutex},
		"when busy": {RingsWhenBusy, wire.FeatureRings | wire.FeatureFutex},
	} {
		t.Run(name, func(t *testing.T) {
			near, far := newEnd(t, Config{Dialled: true, Rings: way.rings}, budget), newEnd(t, Config{Rings: way.rings}, budget)
			test(t, near, far, func() {
				fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
				hello := wire.Hello{Features: way.features, Quota: wire.LeastQuota}.Frame()
				if err := errors.Join(err, near.Attach(fds[0], hello), far.Attach(fds[1], hello)); err != nil {
					t.Fatal(err)
				}
			})
		})
	}
}

func payload(id uint32) []byte {
	random := rand.New(rand.NewPCG(uint64(id), 0))
	size := random.IntN(100)
	if id%50 == 0 {
		size = random.IntN(2 << 20)
	}
	return bytes.Repeat([]byte{byte(id)}, size)
}

func TestFramesArriveWholeAndInOrderWithTheirFiles(t *testing.T) {
	eachWay(t, 1<<30, func(t *testing.T, near, far *end, connect func()) {
		const count = 300
		var arrived sync.WaitGroup
		for _, e := range []*end{near, far} {
			arrived.Add(count)
			next := uint32(0)
			e.onFrame = func(f *Frame) {
				defer arrived.Done()
				if f.ID != next || !bytes.Equal(f.Body.Bytes(), payload(next)) || (len(f.Files) == 1) != (next%7 == 0) {
					t.Errorf("frame %d came as %+v with %d files", next, f.Header, len(f.Files))
				}
				next++
			}
		}
		for id := range uint32(count) {
			if id == 10 { // the first wait in the queue for a socket
				connect()
			}
			message := Message{Payload: payload(id), Dropped: func(err error) { t.Error(err) }}
			if id%7 == 0 {
				message.Files = []int{2}
			}
			for _, e := range []*end{near, far} {
				if _, err := e.Send(&wire.Header{Type: wire.TypeCall, ID: id}, &message); err != nil {
					t.Fatal(err)
				}
			}
		}
		arrived.Wait()
	})
}

// send reports whether a frame is known to have left.
func (e *end) send(t *testing.T, h wire.Header, body []byte) bool {
	mark, err := e.Send(&h, &Message{Payload: body})
	return err == nil && e.AwaitMark(t.Context(), mark) == nil
}

func TestFrameThatLeftIsReadDespiteAHangup(t *testing.T) {
	for round := range int64(25) {
		t.Run(fmt.Sprint(round), func(t *testing.T) {
			eachWay(t, 1<<30, func(t *testing.T, near, far *end, connect func()) {
				var sent, read int64
				far.onFrame = func(*Frame) {
					if read++; read == 100+round {
						go far.Hangup()
					}
				}
				connect()
				for near.send(t, wire.Header{Type: wire.TypeCall}, nil) {
					sent++
				}
				if <-far.ended; read < sent || !errors.Is(far.cause, io.EOF) {
					t.Errorf("%d frames left and %d were read, then %v", sent, read, far.cause)
				}
			})
		})
	}
}

func TestCatchUpCoversAllThatHasArrived(t *testing.T) {
	eachWay(t, 1<<30, func(t *testing.T, near, far *end, connect func()) {
		var read atomic.Int64
		far.onFrame = func(*Frame) { read.Add(1) }
		connect()
		for sent := range int64(300) {
			near.send(t, wire.Header{Type: wire.TypeCall}, nil)
			if <-far.CatchUp(); read.Load() != sent+1 {
				t.Fatalf("%d of %d frames were read", read.Load(), sent+1)
			}
		}
		far.Abort(io.EOF)
		<-far.CatchUp()
	})
}

func TestBodyBeyondTheBudgetIsSkipped(t *testing.T) {
	eachWay(t, 1, func(t *testing.T, near, far *end, connect func()) {
		frames := make(chan string, 2)
		far.onFrame = func(f *Frame) { frames <- fmt.Sprint(f.ID, f.BodyLost, len(f.Body.Bytes()) == 2) }
		connect()
		// The reader must find the body unfinished, so its second half waits for a catch-up.
		head := wire.Header{Type: wire.TypeCall, ID: 1, Size: 2 << 20}
		var encoded [wire.HeaderSize]byte
		head.Encode(&encoded)
		near.sendRaw(t, append(encoded[:], make([]byte, 1<<20)...))
		<-far.CatchUp()
		near.sendRaw(t, make([]byte, 1<<20))
		near.send(t, wire.Header{Type: wire.TypeCall, ID: 2}, []byte("ok"))
		if got := <-frames + ", " + <-frames; got != "1 true false, 2 false true" {
			t.Errorf("the frames were %s", got)
		}
	})
}

// sendRaw sends part of a frame, once the way that frames travel is settled.
func (e *end) sendRaw(t *testing.T, b []byte) {
	for e.Peer() == nil || e.config.Rings == RingsAtOnce && !e.UsesRings() {
		<-e.CatchUp()
	}
	w := &e.Writer
	w.mu.Lock()
	err := w.queue.push(&span{parts: [3][]byte{b}, ring: w.shared.ring}, false, nil)
	w.backlog.Add(int64(len(b)))
	w.startFlusher()
	w.mu.Unlock()
	if err := errors.Join(err, w.AwaitBacklog(t.Context(), 0)); err != nil {
		t.Fatal(err)
	}
}

type taskFunc func()

func (f taskFunc) Run() { f() }

func TestBlockedTasksDelayNoOther(t *testing.T) {
	s, err := NewScheduler()
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	const count = 1000
	var started sync.WaitGroup
	started.Add(count)
	s.start(taskFunc(func() {
		for range count {
			s.Queue(taskFunc(func() {
				started.Done()
				started.Wait()
			}))
		}
	}))
	started.Wait()
}

func TestCrowdIsForgottenAfterAQuietPeriod(t *testing.T) {
	var l load
	for range 10_000 {
		l.count(1)
	}
	for _, step := range []struct {
		period  int64
		crowded bool
	}{{2, true}, {3, false}, {9, false}} {
		if l.count(step.period); l.crowded.Load() != step.crowded {
			t.Errorf("in period %d, crowded is %v", step.period, !step.crowded)
		}
	}
}
