package stacktest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

var (
	stormSeed   = flag.Uint64("storm.seed", 1, "the seed of TestKillsAtAnyMoment")
	stormRounds = flag.Int("storm.rounds", 12, "how many kills TestKillsAtAnyMoment makes")
)

// TestKillsAtAnyMoment reaches the moments that the matrix cannot hold still, such as the one
// between the HAL's saving a template and the service's recording it.
func TestKillsAtAnyMoment(t *testing.T) {
	s := &storm{Stack: Start(t, Options{}), random: rand.New(rand.NewPCG(*stormSeed, 0))}
	s.kept = s.Enroll(s.Fingers, "thumb")
	victims := []string{fpstack.Service, fpstack.Daemon, fpstack.HAL}
	for round := range *stormRounds {
		var cancel context.CancelFunc
		s.Ctx, cancel = context.WithTimeout(t.Context(), waitLimit)
		t.Cleanup(cancel)
		s.round(fmt.Sprint("finger-", round), victims[round%len(victims)])
	}
	s.stopsCleanly()
}

type storm struct {
	*Stack
	random *rand.Rand
	kept   fingerprint.Print
}

// round kills the victim somewhere in the last touch of an enrolment, or in what follows it.
func (s *storm) round(finger, victim string) {
	pid := s.Ready().PIDs[victim]
	target, delay := s.member(pid), time.Duration(s.random.ExpFloat64()*float64(3*time.Millisecond))
	var killing sync.WaitGroup
	var enrolled fingerprint.Print
	err := s.Touching(s.Ctx, finger, 5, func(_ context.Context, onEvent func(fingerprint.Event)) (err error) {
		// The request must report the fault itself, and not be cancelled by a touch that has met it.
		enrolled, err = s.Fingers.Enroll(s.Ctx, []byte(PIN), func(e fingerprint.Event) {
			onEvent(e)
			if e.Kind == fingerprint.Progress && e.Remaining == 1 {
				killing.Go(func() { time.Sleep(delay); target.Kill() })
			}
		})
		return err
	})
	confirmed, removalBegun, removed := err == nil, false, false
	if confirmed && s.random.IntN(2) == 0 {
		err = s.Fingers.Remove(s.Ctx, enrolled.ID)
		removalBegun, removed = true, err == nil
	}
	killing.Wait()
	s.t.Logf("%s killed after %v: enrolled %v, removed %v, error %v", victim, delay, confirmed, removed, err)
	if err != nil && !errors.Is(err, codes.HardwareUnavailable) {
		s.t.Fatalf("the request failed with %v; want it unavailable", err)
	}

	s.Ready()
	s.Accepts(s.Fingers, "thumb", s.kept.ID)
	others := slices.DeleteFunc(s.Prints(s.Fingers), func(p fingerprint.Print) bool { return p == s.kept })
	switch {
	case len(others) == 0 && confirmed && !removalBegun:
		s.t.Fatalf("the confirmed print %+v is lost", enrolled)
	case len(others) > 1, len(others) == 1 && removed:
		s.t.Fatalf("the prints %+v should not be there", others)
	case len(others) == 1:
		s.Accepts(s.Fingers, finger, others[0].ID)
		s.Must(s.Fingers.Remove(s.Ctx, others[0].ID))
	}
	s.Refuses(s.Fingers, finger, codes.NoMatch)
}
