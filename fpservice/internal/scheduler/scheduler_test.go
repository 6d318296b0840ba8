package scheduler

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/binder"
)

var testTimeouts = Timeouts{Cancel: 3 * time.Second, Cookie: 10 * time.Second}

// A rig records what the scheduler asks of its clients, in order.
type rig struct {
	*Scheduler
	t *testing.T

	mu  sync.Mutex
	log []string
}

func withRig(t *testing.T, f func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{Scheduler: New(testTimeouts), t: t}
		defer r.Close()
		f(r)
	})
}

func (r *rig) note(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, fmt.Sprintf(format, args...))
}

// expect checks what has happened since the last expect.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.log, want) {
		r.t.Fatalf("got %q, want %q", r.log, want)
	}
	r.log = nil
}

// A fake runs until the test, playing the HAL, answers it.
type fake struct {
	*Operation
	rig    *rig
	name   string
	answer chan error
}

func (r *rig) submit(name string, req Request) *fake {
	r.t.Helper()
	f := &fake{rig: r, name: name, answer: make(chan error, 1)}
	req.Run, req.Finish = f.run, f.finish
	req.Ready = func() { r.note("%s ready", name) }
	var err error
	if f.Operation, err = r.Submit(req); err != nil {
		r.t.Fatal(err)
	}
	synctest.Wait()
	return f
}

func (f *fake) run(ctx context.Context, op *Operation) error {
	f.rig.note("%s runs", f.name)
	canceling := op.Canceling()
	for {
		select {
		case <-canceling:
			f.rig.note("%s cancels the HAL", f.name)
			canceling = nil
		case err := <-f.answer:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (f *fake) finish(err error) {
	for _, root := range []error{ErrCanceled, ErrTimeout} {
		if errors.Is(err, root) {
			err = root
		}
	}
	f.rig.note("%s: %v", f.name, err)
}

func token() binder.Object { return binder.NewLocal("token", nil) }

func TestOneRunsAtATimeAndItsOwnerHearsFirst(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: Cleanup})
		b := r.submit("b", Request{Kind: RevokeChallenge})
		r.submit("c", Request{Kind: GenerateChallenge})
		r.expect("a runs")
		a.answer <- nil
		r.expect("a: <nil>", "b runs")
		b.answer <- errors.New("refused")
		r.expect("b: refused", "c runs")
	})
}

func TestFinishedOperationCannotTouchItsSuccessor(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: Authenticate})
		a.answer <- nil
		r.expect("a runs", "a: <nil>")
		r.submit("b", Request{Kind: Authenticate})
		a.answer <- errors.New("again")
		a.Cancel(ErrCanceled)
		time.Sleep(2 * testTimeouts.Cancel)
		r.expect("b runs")
	})
}

func TestWhichKindsInterruptWhich(t *testing.T) {
	interrupters := []Kind{Enroll, Authenticate, Detect, Remove}
	interruptible := []Kind{Enroll, Authenticate, Detect}
	for running := Enroll; running <= RevokeChallenge; running++ {
		for arriving := Enroll; arriving <= RevokeChallenge; arriving++ {
			t.Run(fmt.Sprint(running, " then ", arriving), func(t *testing.T) {
				withRig(t, func(r *rig) {
					r.submit("a", Request{Kind: running})
					r.expect("a runs")
					r.submit("b", Request{Kind: arriving})
					if slices.Contains(interrupters, arriving) && slices.Contains(interruptible, running) {
						r.expect("a cancels the HAL")
					} else {
						r.expect()
					}
				})
			})
		}
	}
}

func TestInterrupterMarksTheQueuedAndTheyNeverRun(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: Authenticate})
		r.submit("b", Request{Kind: Enroll})
		c := r.submit("c", Request{Kind: Cleanup})
		r.submit("d", Request{Kind: Remove})
		r.expect("a runs", "a cancels the HAL")
		a.answer <- a.Reason()
		r.expect("a: canceled", "b: canceled", "c runs")
		c.answer <- nil
		r.expect("c: <nil>", "d runs")
	})
}

func TestWatchdogEndsAnUnansweredCancel(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: Authenticate})
		r.submit("b", Request{Kind: Cleanup})
		a.Cancel(ErrCanceled)
		time.Sleep(testTimeouts.Cancel - time.Millisecond)
		a.Cancel(ErrCanceled) // neither reaches the HAL nor restarts the watchdog
		r.expect("a runs", "a cancels the HAL")
		time.Sleep(time.Millisecond)
		r.expect("a: canceled", "b runs")
	})
}

func TestNoHALFailsWhatIsQueuedButNotWhatFollows(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: RevokeChallenge})
		r.submit("b", Request{Kind: Remove})
		r.submit("c", Request{Kind: Authenticate})
		a.answer <- ErrNoHAL
		r.expect("a runs", "a: cannot reach the HAL", "b: cannot reach the HAL", "c: cannot reach the HAL")
		r.submit("d", Request{Kind: Authenticate})
		r.expect("d runs")
	})
}

func TestOnlyItsCookieStartsAParkedOperation(t *testing.T) {
	withRig(t, func(r *rig) {
		blocker := r.submit("blocker", Request{Kind: Cleanup})
		r.submit("a", Request{Kind: Authenticate, Cookie: 7})
		r.StartPrepared(7) // too early
		blocker.answer <- nil
		r.expect("blocker runs", "blocker: <nil>", "a ready")
		r.StartPrepared(8)
		r.expect()
		r.StartPrepared(7)
		r.StartPrepared(7)
		time.Sleep(2 * testTimeouts.Cookie)
		r.expect("a runs")
	})
}

func TestParkedOperationCannotHoldTheSensor(t *testing.T) {
	for name, c := range map[string]struct {
		act  func(*rig, *fake)
		want string
	}{
		"timeout":     {func(*rig, *fake) { time.Sleep(testTimeouts.Cookie) }, "a: timed out"},
		"interrupter": {func(r *rig, _ *fake) { r.submit("c", Request{Kind: Remove}) }, "a: canceled"},
		"cancel":      {func(r *rig, a *fake) { r.Cancel(Authenticate, a.Token, a.ID) }, "a: canceled"},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				a := r.submit("a", Request{Kind: Authenticate, Cookie: 7, Token: token()})
				r.submit("b", Request{Kind: Cleanup})
				r.expect("a ready")
				c.act(r, a)
				r.expect(c.want, "b runs")
			})
		})
	}
}

func TestNoHALAtCookieStartFailsOnlyThatOperation(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: Authenticate, Cookie: 7})
		r.submit("b", Request{Kind: Cleanup})
		r.StartPrepared(7)
		a.answer <- ErrNoHAL
		r.expect("a ready", "a runs", "a: cannot reach the HAL", "b runs")
	})
}

func TestCancelledInTheQueueHearsAfterTheBlocker(t *testing.T) {
	withRig(t, func(r *rig) {
		blocker := r.submit("blocker", Request{Kind: Remove})
		a := r.submit("a", Request{Kind: Authenticate, Token: token()})
		r.Cancel(Authenticate, a.Token, a.ID)
		r.expect("blocker runs")
		blocker.answer <- nil
		r.expect("blocker: <nil>", "a: canceled")
	})
}

func TestCancelNeedsTheRightTokenKindAndID(t *testing.T) {
	withRig(t, func(r *rig) {
		a := r.submit("a", Request{Kind: Authenticate, Token: token()})
		r.Cancel(Authenticate, token(), a.ID)
		r.Cancel(Authenticate, nil, a.ID)
		r.Cancel(Enroll, a.Token, a.ID)
		r.Cancel(Authenticate, a.Token, a.ID+1)
		r.expect("a runs")
		r.Cancel(Authenticate, a.Token, 0)
		r.expect("a cancels the HAL")
	})
}

func TestCancellingAQueuedIDLeavesTheRunningOperation(t *testing.T) {
	withRig(t, func(r *rig) {
		shared := token()
		a := r.submit("a", Request{Kind: Remove, Token: shared})
		b := r.submit("b", Request{Kind: Authenticate, Token: shared})
		r.Cancel(Authenticate, shared, b.ID)
		a.Cancel(ErrCanceled) // a removal runs on
		time.Sleep(2 * testTimeouts.Cancel)
		r.expect("a runs")
		a.answer <- nil
		r.expect("a: <nil>", "b: canceled")
	})
}

func TestLimitEndsASilentOperation(t *testing.T) {
	withRig(t, func(r *rig) {
		r.submit("a", Request{Kind: Remove, Limit: time.Minute})
		r.submit("b", Request{Kind: Cleanup})
		time.Sleep(time.Minute)
		r.expect("a runs", "a: timed out", "b runs")
	})
}

func TestCrashEndsEveryOperation(t *testing.T) {
	withRig(t, func(r *rig) {
		r.submit("a", Request{Kind: Remove})
		r.submit("b", Request{Kind: Authenticate})
		r.Crashed(errors.New("died"))
		r.expect("a runs", "a: died", "b: died")
		if got := r.Snapshot().Crashes; len(got) != 1 || !strings.Contains(got[0], "#1 remove") || !strings.Contains(got[0], "#2 authenticate") {
			r.t.Errorf("crash snapshots = %q", got)
		}
	})
}

func TestQueueIsBoundedForEachUIDAndKind(t *testing.T) {
	withRig(t, func(r *rig) {
		for range MaxWaiting {
			r.submit("a", Request{Kind: GenerateChallenge})
		}
		if _, err := r.Submit(Request{Kind: GenerateChallenge}); !errors.Is(err, ErrQueueFull) {
			r.t.Errorf("one too many: %v", err)
		}
		r.submit("another uid", Request{Kind: GenerateChallenge, Caller: binder.Caller{UID: 7}})
		r.submit("another kind", Request{Kind: Authenticate})
	})
}

func TestCloseEndsEverythingAndRefusesMore(t *testing.T) {
	withRig(t, func(r *rig) {
		r.submit("a", Request{Kind: Remove})
		r.submit("b", Request{Kind: Authenticate})
		r.Close()
		r.expect("a runs", "a: the service is shutting down", "b: the service is shutting down")
		if _, err := r.Submit(Request{}); !errors.Is(err, ErrClosed) {
			r.t.Errorf("Submit after Close: %v", err)
		}
	})
}

func TestHistoryIsBoundedOldestFirstAndClearable(t *testing.T) {
	withRig(t, func(r *rig) {
		for range 60 {
			r.submit("a", Request{Kind: Cleanup}).answer <- nil
			synctest.Wait()
			r.Crashed(errors.New("died"))
		}
		r.submit("current", Request{Kind: Enroll, User: 10})
		got := r.Snapshot()
		if got.Total != 60 || len(got.Recent) != 50 || len(got.Crashes) != 10 ||
			!strings.Contains(got.Recent[0], "#11 ") || !strings.Contains(got.Recent[49], "#60 ") ||
			!slices.Equal(got.Queue, []string{"#61 enroll, user 10, for uid 0 pid 0 (started)"}) {
			r.t.Errorf("snapshot = %+v", got)
		}
		r.ClearHistory()
		if got := r.Snapshot(); got.Total != 60 || len(got.Recent)+len(got.Crashes) != 0 {
			r.t.Errorf("after clearing: %+v", got)
		}
	})
}

func TestEveryOperationFinishesOnceInOrderWhateverHappens(t *testing.T) {
	for seed := range uint64(50) {
		withRig(t, func(r *rig) {
			random := rand.New(rand.NewPCG(seed, 0))
			var all []*fake
			for range 100 {
				req := Request{Kind: Kind(random.IntN(int(RevokeChallenge) + 1)), Cookie: random.Int32N(2)}
				all = append(all, r.submit(fmt.Sprint(len(all)), req))
				victim := all[max(0, len(all)-1-random.IntN(4))]
				switch random.IntN(8) {
				case 0:
					r.Crashed(errors.New("died"))
				case 1:
					victim.Cancel(ErrCanceled)
				case 2:
					time.Sleep(4 * time.Second)
				case 3, 4:
					r.StartPrepared(1)
				default:
					select {
					case victim.answer <- []error{nil, ErrNoHAL}[random.IntN(2)]:
					default:
					}
				}
			}
			r.Close()
			finished := 0
			for _, line := range r.log {
				if !strings.HasPrefix(line, fmt.Sprint(finished)) {
					r.t.Fatalf("seed %d: %q came while %d was current", seed, line, finished)
				}
				if strings.Contains(line, ":") {
					finished++
				}
			}
			if finished != len(all) {
				r.t.Fatalf("seed %d: %d of %d finished", seed, finished, len(all))
			}
		})
	}
}
