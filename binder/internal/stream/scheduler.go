package stream

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// The sockets get a look after each round of the queue, so that a peer who has
// to ring waits no longer than one who is queued. Without a crowd, a round has at
// least this many tasks. Go's own poller looks only when a processor is idle.
const quietRound = 64

// A worker yields between two tasks this often. Go would otherwise preempt it
// within a handler after 10 ms, and that one call would wait behind all others.
const workerTurn = 4 * time.Millisecond

// A Task is a stream to read or a call to run. It may block for ever.
type Task interface{ Run() }

// A Scheduler runs a process's tasks in order of arrival.
//
// A worker is a goroutine that runs tasks until none is left. Before each task
// it makes sure that a spare worker is on its way for the rest, so a task that
// blocks delays no other, while quick tasks share one goroutine and one wake-up.
// The only lasting goroutine is the poller's, which Close ends.
type Scheduler struct {
	poller *poller
	load   load
	done   chan struct{}
	queued atomic.Int32 // changed under mu
	round  atomic.Int32 // the tasks left until the next look at the sockets

	mu    sync.Mutex
	tasks []Task // a circular buffer
	head  int
	spare bool // a worker has been started, and has yet to take a task
}

// NewScheduler starts a scheduler.
func NewScheduler() (*Scheduler, error) {
	poller, err := newPoller()
	if err != nil {
		return nil, err
	}
	s := &Scheduler{poller: poller, done: make(chan struct{}), tasks: make([]Task, 8)}
	go func() {
		defer close(s.done)
		poller.run(s.wake)
	}()
	return s, nil
}

// Close stops watching for input. The streams must be closed first. Tasks that
// are queued still run.
func (s *Scheduler) Close() {
	s.poller.file.Close()
	<-s.done
}

// Queue adds a task without starting a worker. It is for a task that is about
// to return, whose own worker then goes on to this one.
func (s *Scheduler) Queue(task Task) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := int(s.queued.Load())
	if n == len(s.tasks) {
		larger := make([]Task, 2*n)
		copy(larger[copy(larger, s.tasks[s.head:]):], s.tasks[:s.head])
		s.tasks, s.head = larger, 0
	}
	s.tasks[(s.head+n)&(len(s.tasks)-1)] = task
	s.queued.Add(1)
}

// start adds a task from any goroutine.
func (s *Scheduler) start(task Task) {
	s.Queue(task)
	s.wake()
}

func (s *Scheduler) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.needsSpare() {
		go s.work(now())
	}
}

// needsSpare reports whether the caller must start a worker.
func (s *Scheduler) needsSpare() bool {
	if s.spare || s.queued.Load() == 0 {
		return false
	}
	s.spare = true
	return true
}

// work runs tasks until none is left. It is told when its turn began, since a
// new goroutine runs on in the time slice of the one that started it.
func (s *Scheduler) work(turnStart time.Duration) {
	for first := true; first || s.queued.Load() > 0; first = false {
		if now()-turnStart > workerTurn {
			runtime.Gosched()
			turnStart = now()
		}
		task, startSpare, endsRound := s.take(first)
		if task == nil {
			return
		}
		if startSpare {
			go s.work(turnStart)
		}
		task.Run()
		if endsRound || s.queued.Load() == 0 {
			s.poller.poll()
			s.round.Store(s.queued.Load())
		}
	}
}

// take returns the oldest task, or nil.
func (s *Scheduler) take(isSpare bool) (task Task, startSpare, endsRound bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if isSpare {
		s.spare = false
	}
	if s.queued.Load() == 0 {
		return nil, false, false
	}
	task, s.tasks[s.head] = s.tasks[s.head], nil
	s.head = (s.head + 1) & (len(s.tasks) - 1)
	s.queued.Add(-1)
	left := s.round.Add(-1)
	return task, s.needsSpare(), left <= 0 && s.Crowded() || left <= -quietRound
}

// Crowded reports whether more peers are calling than the cores can serve at
// once. Waiting on a core for any one of them would then delay the others.
func (s *Scheduler) Crowded() bool { return s.load.crowded.Load() }

// contended reports whether a worker has better things to do than to wait.
func (s *Scheduler) contended() bool { return s.queued.Load() > 0 || s.Crowded() }

// loadPeriod is how long a peer that has called counts as busy.
const loadPeriod = 4 * time.Millisecond

func periodOf(at time.Duration) int64 { return int64(at/loadPeriod) + 1 }

// A load counts the busy peers of this period and the one before.
type load struct {
	crowded atomic.Bool  // as of period
	period  atomic.Int64 // changed under mu

	mu                sync.Mutex
	current, previous int
	room              int
}

// crowdedAt is for a caller who has not just been counted, so the crowd may have left.
func (l *load) crowdedAt(at time.Duration) bool {
	return l.crowded.Load() && periodOf(at) <= l.period.Load()+1
}

// count is called once a period for each busy peer.
func (l *load) count(period int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if last := l.period.Load(); period > last {
		l.previous, l.current = l.current, 0
		if period > last+1 {
			l.previous = 0
		}
		l.period.Store(period)
		l.room = max(runtime.GOMAXPROCS(0)/2, 1) // a spinning connection takes a core at each end
	}
	l.current++
	l.crowded.Store(max(l.current, l.previous) > l.room)
}
