package chaos

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// slots are names that the workers take from each other.
const slots = 3

func slotName(slot int) string { return fmt.Sprint("slot.", slot) }

// register gives a new worker its name and its subscription.
func (w *worker) register(ctx context.Context) error {
	root := w.mint(true)
	for {
		start := now()
		err := w.Registry.Add(ctx, w.Name, root.Object)
		if err == nil {
			break
		}
		if !w.registryMayFail(start) {
			return err
		}
		time.Sleep(time.Millisecond)
	}
	w.subscribe(ctx)
	return nil
}

// registryMayFail reports whether a request to the manager has had an excuse.
func (w *worker) registryMayFail(start instant) bool {
	return w.life.state().short.anyTimeSince(start) || truth.processes[manager].short.anyTimeSince(start)
}

func (w *worker) lookUp(ctx context.Context) {
	name := processName(w.roll(workers))
	if w.roll(4) == 0 {
		name = slotName(w.roll(slots))
	}
	if r, found := w.find(ctx, name); found {
		w.keep(r)
	}
}

func (w *worker) find(ctx context.Context, name string) (reference, bool) {
	defer w.watch("a lookup of " + name)()
	start := now()
	found, err := w.Registry.Check(ctx, name)
	switch {
	case err == nil:
		from := newRoute(currentLife(manager), w.life, start, false)
		if l, ok := labelOf(ctx, found); ok {
			return reference{found, l, from}, true
		}
		found.Release()
	case errors.Is(err, servicemanager.ErrNotFound), errors.Is(err, binder.ErrNoManager):
		for process := range workers {
			if name == processName(process) && truth.processes[process].listed.everSince(start) {
				w.violation("lost name", "neither it nor the manager has gone, yet: %v", err)
			}
		}
	case w.registryMayFail(start):
	case errors.Is(err, binder.ErrDeadObject) && !truth.processes[manager].listed.everSince(start):
	default:
		w.violation("unexpected error", "%v", err)
	}
	return reference{}, false
}

// labelOf is false for an object that died before it could say what it is.
func labelOf(ctx context.Context, object binder.Object) (label, bool) {
	descriptor, err := object.Descriptor(ctx)
	if err != nil {
		return label{}, false
	}
	l, err := parseLabel(descriptor)
	return l, err == nil
}

// A follower has a subscription, and the last object that this told it of.
type follower struct {
	mu           sync.Mutex // held while subscribing
	subscription *servicemanager.Subscription
	heard        *atomic.Pointer[label]
}

func (w *worker) neighbourProcess() int { return (w.life.process + 1) % workers }

// subscribe replaces the worker's subscription, so that some are made amid every fault.
func (w *worker) subscribe(ctx context.Context) {
	f := &w.neighbour
	f.mu.Lock()
	defer f.mu.Unlock()
	defer w.watch("a subscription")()
	heard, start := new(atomic.Pointer[label]), now()
	subscription, err := w.Registry.Subscribe(ctx, processName(w.neighbourProcess()), func(object binder.Object) {
		defer object.Release()
		if l, ok := labelOf(context.Background(), object); ok {
			heard.Store(&l)
		}
	})
	if err != nil {
		if !w.registryMayFail(start) {
			w.violation("unexpected error", "%v", err)
		}
		return
	}
	count(subscriptions)
	if f.subscription != nil {
		f.subscription.Close()
	}
	f.subscription, f.heard = subscription, heard
}

// verifySubscription passes over a worker whose first Subscribe failed for want of descriptors.
func (w *worker) verifySubscription() {
	w.neighbour.mu.Lock()
	heard := w.neighbour.heard
	w.neighbour.mu.Unlock()
	want := rootOf(currentLife(w.neighbourProcess()))
	if heard != nil && !await(func() bool { l := heard.Load(); return l != nil && *l == want }) {
		w.violation("deaf subscriber", "it has not heard of %v in %v", want, hangTimeout)
	}
}

// publish carries out orderPublish.
func (w *worker) publish(data, reply *binder.Parcel) {
	defer w.watch("a registration")()
	name, timeout := slotName(int(data.ReadInt64())), time.Duration(data.ReadInt64())
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	object, start := w.mint(true), now()
	err := w.Registry.Add(ctx, name, object.Object)
	if err != nil && ctx.Err() == nil && !errors.Is(err, context.DeadlineExceeded) && !w.registryMayFail(start) {
		w.violation("unexpected error", "%v", err)
	}
	reply.WriteString(object.label.String())
	reply.WriteBool(err == nil)
}

func (w *worker) removeSlots() {
	for slot := range slots {
		if err := w.Registry.Remove(context.Background(), slotName(slot)); err != nil && !errors.Is(err, binder.ErrIllegalState) {
			w.violation("unexpected error", "%v", err)
		}
	}
}

// A slot has the objects that its name may lead to: that of the last Add which
// returned nil, and those of later ones which failed. It is empty if nothing is known.
type slot []label

// replace has a worker add an object under a slot's name, and at times give up on it.
func (s *storm) replace(slot, process int, timeout time.Duration) {
	reply, err := s.tell(process, orderPublish, int64(slot), int64(timeout))
	if err != nil { // the worker is leaving
		s.slots[slot] = nil
		return
	}
	defer reply.Release()
	l, _ := parseLabel(reply.ReadString())
	if reply.ReadBool() {
		count(namesReplaced)
		s.slots[slot] = []label{l}
	} else if s.slots[slot] != nil {
		s.slots[slot] = append(s.slots[slot], l)
	}
}

// auditNames waits until each name leads where it must.
func (s *storm) auditNames() {
	for process := range workers {
		if state := &truth.processes[process]; !state.listed.everSince(s.roundStart) {
			s.findWorker(process)
			state.listed.begin()
		}
	}
	truth.processes[manager].listed.begin()
	truth.socketsMissing.end() // each worker has sent its root to the new manager
	for i, candidates := range s.slots {
		if slices.ContainsFunc(candidates, func(l label) bool { return l.owner.ended() }) {
			s.slots[i] = nil
		} else if candidates != nil {
			s.awaitName(slotName(i), candidates...).Release()
		}
	}
}

func (s *storm) findWorker(process int) {
	root := s.awaitName(processName(process), rootOf(currentLife(process)))
	if old := s.roots[process].Swap(&root); old != nil {
		(*old).Release()
	}
}

func (s *storm) awaitName(name string, want ...label) (object binder.Object) {
	var got string
	ctx, cancel := context.WithTimeout(s.Context(), 2*hangTimeout)
	defer cancel()
	if !await(func() bool {
		var err error
		if object, err = s.context.Registry().Check(ctx, name); err != nil {
			got = err.Error()
			return false
		}
		if l, _ := labelOf(ctx, object); !slices.Contains(want, l) {
			got = l.String()
			object.Release()
			return false
		}
		return true
	}) {
		violation("lost name", "%s should lead to one of %v, but after %v gives %s", name, want, hangTimeout, got)
		s.failOnViolation()
	}
	return object
}
