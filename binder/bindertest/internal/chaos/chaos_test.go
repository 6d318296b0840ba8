package chaos

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

var (
	kills = flag.Int("chaos.kills", 27, "SIGKILLs on each transport")
	seed  = flag.Uint64("chaos.seed", 1, "seed of every random choice")
)

const (
	// The workers that are not mortal live through the whole run, so that slow leaks add up in them.
	workers, mortals = 10, 8
	// killsPerRound is small, so that most links outlive their round and are checked.
	killsPerRound = 3
	// patience is how long anything may take before it counts as never happening.
	patience = 20 * time.Second
	// handOff is how long a reference sent to a killed process keeps its object.
	handOff = 3 * time.Second
)

func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{"worker": startWorker}, binder.WithLimits(binder.Limits{HandOff: handOff}))
}

func TestChaos(t *testing.T) {
	for _, transport := range []binder.Transport{binder.TransportSocket, binder.TransportSharedMemory} {
		t.Run(string(transport), func(t *testing.T) {
			t.Setenv("BINDER_TRANSPORT", string(transport))
			t.Logf("seed %d", *seed)
			s := newStorm(t)
			before := s.awaitCalm(nil)
			for s.total[workerKills].Load()+s.total[managerKills].Load() < int64(*kills) {
				s.round()
			}
			s.awaitCalm(before)
			s.report()
		})
	}
}

// A storm drives the workers from the test's process.
type storm struct {
	*testing.T
	context  *bindertest.Context
	random   *rand.Rand
	obituary obituary
	workers  [workers]*bindertest.Child
	roots    [workers]binder.Object
	victims  []int // mortals stands for the manager
	total    [tallies]atomic.Int64
}

func newStorm(t *testing.T) *storm {
	s := &storm{T: t, obituary: obituary(t.TempDir()), context: bindertest.New(t), random: rand.New(rand.NewPCG(*seed, 0))}
	for i := range s.workers {
		s.workers[i] = s.context.Start("worker", bindertest.Named(workerName(i)),
			bindertest.Args(strconv.Itoa(i), strconv.FormatUint(*seed, 10), string(s.obituary)))
	}
	t.Cleanup(func() { // the workers are about to be stopped, which is a death too
		for i := range s.workers {
			_ = s.obituary.announce(i)
		}
	})
	s.findWorkers()
	return s
}

func workerName(i int) string { return fmt.Sprint("worker.", i) }

// round kills amid full activity, and then has every worker stop and check its books.
func (s *storm) round() {
	for range killsPerRound {
		s.tellAll(codeAct)
		time.Sleep(time.Duration(s.random.IntN(4000)) * time.Microsecond)
		s.killOne()
	}
	s.tellAll(codeFinish)
	s.tellAll(codeVerify)
	s.findWorkers()
	s.failOnViolation()
}

// killOne takes victims in shuffled batches, so even a short run kills each, and the manager.
func (s *storm) killOne() {
	if len(s.victims) == 0 {
		s.victims = s.random.Perm(mortals + 1)
	}
	victim := s.victims[0]
	s.victims = s.victims[1:]
	if victim == mortals {
		s.total[managerKills].Add(1)
		s.context.Manager().Restart()
		return
	}
	if err := s.obituary.announce(victim); err != nil {
		s.Fatal(err)
	}
	s.total[workerKills].Add(1)
	s.workers[victim].Restart()
	s.find(victim)
}

// findWorkers also shows that names outlive managers.
func (s *storm) findWorkers() {
	for i := range s.workers {
		s.find(i)
	}
}

func (s *storm) find(i int) {
	if old := s.roots[i]; old != nil {
		defer old.Release()
	}
	s.roots[i] = s.workers[i].Object()
}

// tellAll gives the workers an order at the same moment.
func (s *storm) tellAll(code binder.Code) {
	var told errgroup.Group
	for i := range s.workers {
		told.Go(func() error { return s.tell(i, code) })
	}
	if err := told.Wait(); err != nil {
		s.failOnViolation()
		s.Fatal(err)
	}
}

func (s *storm) tell(i int, code binder.Code) error {
	ctx, cancel := context.WithTimeout(s.Context(), patience+patience/4) // so the worker reports first
	defer cancel()
	reply, err := s.roots[i].Transact(ctx, code, nil, 0)
	if err != nil {
		return fmt.Errorf("%s did not carry out order %d: %w", workerName(i), code, err)
	}
	defer reply.Release()
	for kind := 0; reply.Remaining() > 0; kind++ {
		s.total[kind].Add(reply.ReadInt64())
	}
	return nil
}

// failOnViolation reads the workers' output, which outlives those that were killed.
func (s *storm) failOnViolation() {
	for i, worker := range s.workers {
		if _, first, found := strings.Cut(worker.Output(), violationMark); found {
			first, _, _ = strings.Cut(first, "\n")
			s.Errorf("%s: %s", workerName(i), first)
		}
	}
	if s.Failed() {
		s.FailNow()
	}
}

// report also makes sure that no check passed for want of anything to check.
func (s *storm) report() {
	s.failOnViolation()
	for kind := range s.total {
		count := s.total[kind].Load()
		s.Logf("%8d %s", count, tallyNames[kind])
		if count == 0 {
			s.Errorf("the run had no %s", tallyNames[kind])
		}
	}
}
