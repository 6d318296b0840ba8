package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

const (
	actors       = 3  // goroutines that act at once in each worker
	actsPerBurst = 8  // each kill lands in a burst
	maxHeld      = 12 // so that references are let go as fast as they come
	slots        = 4  // names that the workers take from each other
)

// The storm's orders, which only a worker's root object takes.
const (
	codeAct binder.Code = 100 + iota
	codeFinish
	codeVerify
	codeLetGo
)

// A worker is the program of one child process.
type worker struct {
	*bindertest.Host
	life     life
	obituary obituary
	serials  atomic.Int64
	tally    [tallies]atomic.Int64

	acting sync.WaitGroup

	mu      sync.Mutex
	random  *rand.Rand
	held    []reference
	links   []*link
	streams map[label]*stream
}

func startWorker(_ context.Context, host *bindertest.Host) (binder.Interface, error) {
	w := &worker{Host: host, obituary: obituary(host.Args[2]), streams: map[label]*stream{}}
	var seed uint64
	if _, err := fmt.Sscan(strings.Join(host.Args[:2], " "), &w.life.worker, &seed); err != nil {
		return nil, err
	}
	w.life.number = w.obituary.deaths(w.life.worker)
	w.random = rand.New(rand.NewPCG(seed, uint64(1+w.life.number*workers+w.life.worker)))
	return w.mint(true), nil
}

func (w *worker) obey(code binder.Code, reply *binder.Parcel) error {
	switch code {
	case codeAct:
		for range actors {
			w.acting.Go(w.burst)
		}
	case codeFinish:
		w.acting.Wait()
	case codeVerify:
		w.verifyLinks()
		w.verifyHeld()
		for i := range w.tally {
			reply.WriteInt64(w.tally[i].Swap(0))
		}
	case codeLetGo:
		w.letGo()
	default:
		return binder.ErrUnknownTransaction
	}
	return nil
}

func (w *worker) burst() {
	for range actsPerBurst {
		w.act()
		time.Sleep(time.Duration(w.roll(1000)) * time.Microsecond)
	}
}

func (w *worker) roll(n int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.IntN(n)
}

// keep takes over a hold, and makes room for it. An object that has come home
// is dropped, so that its owner never exports it again after it was freed.
func (w *worker) keep(r reference) {
	if _, local := r.Object.(*binder.Local); local != (r.label.owner == w.life) {
		violation("wrong object", "%v arrived as a %T", r.label, r.Object)
	} else if !local {
		w.mu.Lock()
		w.held = append(w.held, r)
		full := len(w.held) > maxHeld
		w.mu.Unlock()
		if full {
			w.dropOne()
		}
	}
}

// pick returns a new hold on a random held object.
func (w *worker) pick() (reference, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.held) == 0 {
		return reference{}, false
	}
	r := w.held[w.random.IntN(len(w.held))]
	r.Retain()
	return r, true
}

// dropOne releases a random object, or now and then leaves it to the collector.
func (w *worker) dropOne() (dropped bool) {
	w.mu.Lock()
	r, dropped := takeRandom(&w.held, w.random)
	w.mu.Unlock()
	if dropped && w.roll(10) > 0 {
		r.Release()
	}
	return dropped
}

func takeRandom[T any](from *[]T, random *rand.Rand) (taken T, ok bool) {
	list := *from
	if len(list) == 0 {
		return taken, false
	}
	i := random.IntN(len(list))
	taken = list[i]
	*from = slices.Delete(list, i, i+1)
	return taken, true
}

// verifyHeld calls each held object, since a freed one may not have been called since.
func (w *worker) verifyHeld() {
	w.mu.Lock()
	held := slices.Clone(w.held)
	for _, r := range held {
		r.Retain()
	}
	w.mu.Unlock()
	for _, r := range held {
		w.echo(context.Background(), r)
		r.Release()
	}
}

func (w *worker) letGo() {
	for slot := range slots {
		if err := w.Registry.Remove(context.Background(), slotName(slot)); err != nil && !errors.Is(err, binder.ErrIllegalState) {
			violation("unexpected error", "%v", err)
		}
	}
	for more := true; more; {
		more = w.dropOne() || w.unlinkOne()
	}
	runtime.GC()
}

func slotName(slot int) string { return fmt.Sprint("slot.", slot) }
