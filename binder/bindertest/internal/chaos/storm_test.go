package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

// A storm drives the workers from the test's process.
type storm struct {
	anyGoroutine
	context  *bindertest.Context
	children [workers + 1]*bindertest.Child
	roots    [workers]atomic.Pointer[binder.Object]
	killed   sync.Map // of the lives that were cut short
	pauses   atomic.Int64
	slots    [slots]slot

	// These belong to the test's own goroutine.
	random     *rand.Rand
	deck       []*fault
	injected   map[*fault]int
	total      int
	rounds     int
	roundStart instant
	audited    callID

	journalMu sync.Mutex
	journal   []string // the latest faults
}

// anyGoroutine is a test that the goroutines of a round's faults may fail too.
type anyGoroutine struct{ *testing.T }

func (t anyGoroutine) Fatalf(format string, args ...any) {
	t.Helper()
	t.Errorf(format, args...)
	runtime.Goexit()
}

func newStorm(t *testing.T) *storm {
	path := filepath.Join(t.TempDir(), "truth")
	unmap, err := shareTruth(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(unmap)
	s := &storm{anyGoroutine: anyGoroutine{t}, random: rand.New(rand.NewPCG(*seed, 0)), injected: map[*fault]int{}}
	s.context = bindertest.New(s.anyGoroutine)
	s.children[manager] = s.context.Manager()
	for i := range workers {
		s.children[i] = s.context.Start("worker", bindertest.Named(processName(i)),
			bindertest.Args(strconv.Itoa(i), strconv.FormatUint(*seed, 10), path))
	}
	t.Cleanup(func() { // all are about to be stopped, which is a death too
		for i := range truth.processes {
			s.endLife(i, true)
			truth.processes[i].gateShut.Store(false)
		}
	})
	return s
}

// round injects several faults at once amid full activity, and then checks the books.
func (s *storm) round() {
	s.rounds++
	s.roundStart = now()
	s.orderAll(orderAct)
	var running sync.WaitGroup
	slot, adder, limit := s.rounds%slots, s.random.IntN(workers), hangTimeout
	if s.random.IntN(3) == 0 {
		limit = time.Duration(s.random.IntN(1<<s.random.IntN(14))) * time.Microsecond
	}
	s.start(&running, fmt.Sprintf("%s adds %s within %v", processName(adder), slotName(slot), limit), func(*rand.Rand) {
		s.replace(slot, adder, limit)
	})
	hand := s.deal()
	if slices.ContainsFunc(hand, func(d dealt) bool { return d.fault == folderFault }) {
		sleepUpTo(s.random, timeout/2)
		s.removeFolder()
	}
	for _, d := range hand {
		s.start(&running, fmt.Sprint(d.name, " of ", d.victims), func(random *rand.Rand) { d.inject(s, random, d.victims) })
	}
	running.Wait()
	s.audit()
}

// start runs one part of a round, after a random delay.
func (s *storm) start(running *sync.WaitGroup, what string, run func(*rand.Rand)) {
	random := rand.New(rand.NewPCG(s.random.Uint64(), 0))
	running.Go(func() {
		sleepUpTo(random, timeout/2)
		began := time.Now()
		defer func() {
			s.journalMu.Lock()
			defer s.journalMu.Unlock()
			s.journal = append(s.journal, fmt.Sprintf("%s to %s %s", began.Format(clockFormat), time.Now().Format(clockFormat), what))
			s.journal = s.journal[max(0, len(s.journal)-3*faultsPerRound):]
		}()
		run(random)
	})
}

// A dealt fault has been given its victims.
type dealt struct {
	*fault
	victims []int
}

// deal takes faults from a shuffled deck, so that even a short run has every
// kind. No process has two in a round, and a fault with no victim left waits for the next.
func (s *storm) deal() (hand []dealt) {
	if len(s.deck) < faultsPerRound {
		s.deck = append(s.deck, s.newDeck()...)
	}
	free := s.random.Perm(workers + 1)
	s.deck = slices.DeleteFunc(s.deck, func(f *fault) bool {
		left := slices.Clone(free)
		var victims []int
		for _, suits := range f.victims {
			i := slices.IndexFunc(left, suits)
			if i < 0 || len(hand) == faultsPerRound {
				return false
			}
			victims = append(victims, left[i])
			left = slices.Delete(left, i, i+1)
		}
		free, hand = left, append(hand, dealt{f, victims})
		s.injected[f]++
		s.total++
		return true
	})
	return hand
}

func (s *storm) newDeck() (deck []*fault) {
	for _, f := range faults {
		if *only == "" || slices.Contains(strings.Split(*only, ","), f.name) {
			deck = append(deck, slices.Repeat([]*fault{f}, f.share)...)
		}
	}
	if len(deck) == 0 {
		s.Fatalf("-chaos.only=%s names no fault", *only)
	}
	s.random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
	return deck
}

// audit runs when no fault is in force.
func (s *storm) audit() {
	s.failOnViolation()
	s.auditNames()
	s.orderAll(orderVerify)
	s.auditCalls()
	s.failOnViolation()
}

// orderAll gives the workers an order at the same moment.
func (s *storm) orderAll(code binder.Code) {
	var told sync.WaitGroup
	for i := range workers {
		told.Go(func() { s.order(i, code) })
	}
	told.Wait()
	s.failOnViolation()
}

// order is tell for a worker that is not leaving.
func (s *storm) order(process int, code binder.Code, args ...int64) {
	reply, err := s.tell(process, code, args...)
	if err != nil {
		violation("unexpected error", "%s did not carry out order %d: %v", processName(process), code, err)
	}
	reply.Release()
}

func (s *storm) tell(process int, code binder.Code, args ...int64) (*binder.Parcel, error) {
	ctx, cancel := context.WithTimeout(s.Context(), hangTimeout+hangTimeout/4) // so the worker reports first
	defer cancel()
	data := binder.NewParcel()
	for _, arg := range args {
		data.WriteInt64(arg)
	}
	return (*s.roots[process].Load()).Transact(ctx, code, data, 0)
}

func (s *storm) failOnViolation() {
	s.Helper()
	if truth.violated.Load() > 0 || s.Failed() {
		s.Fatal(fmt.Sprintf("in round %d, after %d faults:\n", s.rounds, s.total),
			strings.Join(violations(), "\n"), "\nthe latest faults:\n", strings.Join(s.journal, "\n"))
	}
}

// unseen names the faults and events that the run should have had, and has not.
func (s *storm) unseen() (names []string) {
	if *only != "" {
		return nil
	}
	for _, f := range faults {
		if s.injected[f] == 0 {
			names = append(names, f.name)
		}
	}
	for kind, name := range tallyNames {
		if truth.tally[kind].Load() == 0 {
			names = append(names, name)
		}
	}
	return names
}

func (s *storm) report() {
	s.failOnViolation()
	s.Logf("%8d faults in %d rounds", s.total, s.rounds)
	for _, f := range faults {
		s.Logf("%8d   %s", s.injected[f], f.name)
	}
	for kind, name := range tallyNames {
		s.Logf("%8d %s", truth.tally[kind].Load(), name)
	}
	if unseen := s.unseen(); len(unseen) > 0 {
		s.Errorf("the run had no %s", strings.Join(unseen, ", no "))
	}
}
