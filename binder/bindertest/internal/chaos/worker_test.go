package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

// maxHeld is small, so that references are let go as fast as they come.
const maxHeld = 12

// The storm's orders to a worker's root object.
const (
	orderAct     binder.Code = 100 + iota // starts a burst of acts
	orderVerify                           // waits for all acts to end, and checks the worker's books
	orderLetGo                            // drops all that the acts gathered; returns the size of the heap
	orderPublish                          // a slot and a timeout; returns the object's label, and whether Add returned nil
	orderFlood                            // a worker to flood with oneway calls
	orderHoard                            // a worker to ask for many large replies
	orderClose                            // closes the worker's Process
	orderNothing
)

// A worker is the program of one child process.
type worker struct {
	*bindertest.Host
	life    life
	serials atomic.Int64
	acting  sync.WaitGroup
	// neighbour follows the name of the next worker.
	neighbour follower

	mu     sync.Mutex
	random *rand.Rand
	held   []reference
	links  []*link
	// lastOneway is the latest that each object has accepted in this round, through any proxy.
	lastOneway map[label]callID
}

func startWorker(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	var (
		process int
		seed    uint64
	)
	if _, err := fmt.Sscan(strings.Join(host.Args[:2], " "), &process, &seed); err != nil {
		return nil, err
	}
	if _, err := shareTruth(host.Args[2]); err != nil {
		return nil, err
	}
	w := &worker{Host: host, life: currentLife(process), lastOneway: map[label]callID{}}
	w.random = rand.New(rand.NewPCG(seed, uint64(1+w.life.pack())))
	return nil, w.register(ctx)
}

func (w *worker) obey(code binder.Code, data, reply *binder.Parcel) error {
	switch code {
	case orderAct:
		w.acting.Go(w.burst)
	case orderVerify:
		w.acting.Wait()
		w.verifyLinks()
		w.verifyHeld()
		w.verifySubscription()
		w.mu.Lock()
		clear(w.lastOneway)
		w.mu.Unlock()
	case orderLetGo:
		reply.WriteUint64(w.letGo())
	case orderPublish:
		w.publish(data, reply)
	case orderFlood:
		victim := currentLife(int(data.ReadInt64()))
		w.acting.Go(func() { w.flood(victim) })
	case orderHoard:
		w.hoard(currentLife(int(data.ReadInt64())))
	case orderClose:
		go w.Process.Close()
	case orderNothing:
	default:
		return binder.ErrUnknownTransaction
	}
	return data.Err()
}

func (w *worker) roll(n int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.IntN(n)
}

// violation is silent once this worker is leaving, when all its proxies die and its calls fail.
func (w *worker) violation(check, format string, args ...any) {
	if !w.life.ended() {
		violation(check, "in %v, %s", w.life, fmt.Sprintf(format, args...))
	}
}

// keep takes over a hold, and makes room for it. An object that has come home
// is dropped, so that its owner never exports it again after it was freed.
func (w *worker) keep(r reference) {
	_, local := r.Object.(*binder.Local)
	if local {
		if r.label.owner != w.life {
			w.violation("wrong object", "%v arrived as a local object", r)
		}
		return
	}
	if r.label.owner == w.life {
		w.expectDead(r, "it came home as a proxy")
		r.Release()
		return
	}
	w.mu.Lock()
	w.held = append(w.held, r)
	full := len(w.held) > maxHeld
	w.mu.Unlock()
	if full {
		w.dropOne()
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

// take returns the worker's own hold on a random object.
func (w *worker) take() (reference, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return takeRandom(&w.held, w.random)
}

// dropOne releases a random object, or now and then leaves it to the collector.
func (w *worker) dropOne() (dropped bool) {
	r, dropped := w.take()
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

// verifyHeld calls each held object that has never answered, and then drops the
// dead, which would soon crowd out the living.
func (w *worker) verifyHeld() {
	w.mu.Lock()
	held := w.held
	w.held = nil
	w.mu.Unlock()
	for _, r := range held {
		if !r.answered.Load() || !r.IsAlive() {
			w.echo(context.Background(), r, 0)
		}
		if r.IsAlive() {
			w.keep(r)
		} else {
			r.Release()
		}
	}
}

func (w *worker) letGo() (heapBytes uint64) {
	w.removeSlots()
	for more := true; more; {
		more = w.dropOne() || w.unlinkOne()
	}
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	return memory.HeapAlloc
}
