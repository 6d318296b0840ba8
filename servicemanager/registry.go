package servicemanager

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// noticeTimeout is how long a replacement waits for its notice to leave this
// process. Only a replaced service whose socket is full takes any time.
const noticeTimeout = 100 * time.Millisecond

// The registry implements IServiceManager: names in this file, and subscriptions
// in registry_topics.go. It never waits for a peer while it holds its lock, which
// comes before that of any outbox. It has no goroutines but those of its outboxes.
type registry struct {
	Config
	uid         uint32
	lastRefusal atomic.Int64 // the second in which one was last logged

	mu            sync.Mutex
	services      map[string]*binding
	subscriptions map[topic]map[binder.Object]*subscription
	changes       uint64 // how many there have been to services
	lastStamp     int64
	nameQuota     *quota
	topicQuota    *quota
	watchQuota    *quota
}

type registrantOutbox = binder.Outbox[wire.IRegistrantProxy]

// A binding ties a name to an object, which it holds.
type binding struct {
	object binder.Object
	unlink context.CancelFunc // ends the wait for the object's death
	info   wire.ServiceInfo
	caller binder.Caller
	stamp  int64

	// registrant is nil for a client that gave none. Until this binding is
	// confirmed, it also keeps the registrant of the one that it displaced.
	registrant, displaced *registrantOutbox
	confirmed             bool
}

// confirm makes the binding final, and returns the registrant that it displaced, if any.
func (b *binding) confirm() (loser *registrantOutbox) {
	loser, b.displaced, b.confirmed = b.displaced, nil, true
	return loser
}

// end lets go of the registrants, which tells their processes to restore the name if they want it.
func (b *binding) end() {
	b.unlink()
	for _, outbox := range []*registrantOutbox{b.registrant, b.displaced} {
		if outbox != nil {
			outbox.Close()
		}
	}
}

func newRegistry(config Config) *registry {
	l := config.Policy.limits
	return &registry{
		Config: config, uid: uint32(os.Geteuid()),
		services:      map[string]*binding{},
		subscriptions: map[topic]map[binder.Object]*subscription{},
		nameQuota:     newQuota("names", l.NamesPerProcess, l.NamesPerUser),
		topicQuota:    newQuota("subscriptions", l.SubscriptionsPerProcess, l.SubscriptionsPerUser),
		watchQuota:    newQuota("watches", l.WatchesPerProcess, l.WatchesPerUser),
	}
}

// authorize returns nil if the name is valid and the policy lets the caller use it so.
func (r *registry) authorize(caller binder.Caller, v verb, name string) error {
	object := "services"
	if v != verbList {
		if err := ValidateName(name); err != nil {
			return err
		}
		object = `"` + name + `"`
	}
	if v == verbFind && name == managerName || r.Policy.allows(caller, v, name, r.Shared) {
		return nil
	}
	// At most one line a second, so that a peer cannot flood the log.
	if now := time.Now().Unix(); r.lastRefusal.Swap(now) != now {
		r.Logger.Warn("refused by the policy", "verb", v, "name", name, "uid", caller.UID, "pid", caller.PID)
	}
	return binder.Errorf(binder.ErrSecurity, "the policy does not let uid %d %s %s", caller.UID, v, object)
}

func (r *registry) CheckService(ctx context.Context, name string) (binder.Object, error) {
	return r.lookUp(ctx, name, false)
}

func (r *registry) GetService(ctx context.Context, name string) (binder.Object, error) {
	return r.lookUp(ctx, name, true)
}

func (r *registry) lookUp(ctx context.Context, name string, start bool) (binder.Object, error) {
	if err := r.authorize(binder.CallerOf(ctx), verbFind, name); errors.Is(err, binder.ErrSecurity) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	b := r.live(name)
	if b == nil {
		if start {
			r.announceDemand(name, true)
			r.announceDemand(name, r.inDemand(name))
		}
		return nil, nil
	}
	// The name may go before the reply is written.
	b.object.Retain()
	context.AfterFunc(ctx, b.object.Release)
	return b.object, nil
}

func (r *registry) ListServices(ctx context.Context, priorities int32) ([]wire.ServiceInfo, error) {
	if err := r.authorize(binder.CallerOf(ctx), verbList, ""); err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.snapshot(Priority(priorities)), nil
}

func (r *registry) snapshot(priorities Priority) []wire.ServiceInfo {
	infos := make([]wire.ServiceInfo, 0, len(r.services))
	for _, b := range r.services {
		if Priority(b.info.Priority)&priorities != 0 {
			infos = append(infos, b.info)
		}
	}
	slices.SortFunc(infos, func(a, b wire.ServiceInfo) int { return cmp.Compare(a.Name, b.Name) })
	return infos
}

func (r *registry) AddService(ctx context.Context, request wire.Registration) (int64, error) {
	stamp := r.newStamp()
	return stamp, r.register(ctx, request, stamp)
}

func (r *registry) RestoreService(ctx context.Context, request wire.Registration, stamp int64) error {
	return r.register(ctx, request, min(stamp, r.newStamp()))
}

// newStamp reads the time since boot, on which successive managers agree.
func (r *registry) newStamp() int64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // fails only for an unknown clock
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lastStamp = max(r.lastStamp+1, now.Nano())
	return r.lastStamp
}

func (r *registry) register(ctx context.Context, request wire.Registration, stamp int64) error {
	caller := binder.CallerOf(ctx)
	if err := cmp.Or(r.authorize(caller, verbAdd, request.Name), validateRegistration(request)); err != nil {
		return err
	}
	if err := r.bind(ctx, request, stamp); err != nil {
		return err
	}
	r.Logger.Debug("service added", "name", request.Name, "uid", caller.UID, "pid", caller.PID)
	return nil
}

func validateRegistration(request wire.Registration) error {
	switch {
	case request.Name == managerName:
		return binder.Errorf(binder.ErrSecurity, "the name %q is the manager's own", managerName)
	case request.Service == nil:
		return binder.Errorf(binder.ErrIllegalArgument, "service %q is null", request.Name)
	case len(request.Descriptor) > maxDescriptorLength:
		return binder.Errorf(binder.ErrIllegalArgument, "the descriptor of %q is over %d bytes", request.Name, maxDescriptorLength)
	case request.Priority == 0 || Priority(request.Priority)&^anyPriority != 0:
		return binder.Errorf(binder.ErrIllegalArgument, "priority %d of %q is not from 1 to %d", request.Priority, request.Name, anyPriority)
	}
	return nil
}

// bind makes a binding, and tells whichever registrant has lost the name for good.
func (r *registry) bind(ctx context.Context, request wire.Registration, stamp int64) error {
	r.mu.Lock()
	loser, err := r.install(ctx, request, stamp)
	r.mu.Unlock()
	tellReplaced(ctx, loser)
	return err
}

func (r *registry) install(ctx context.Context, request wire.Registration, stamp int64) (loser *registrantOutbox, err error) {
	name, caller := request.Name, binder.CallerOf(ctx)
	if err := ctx.Err(); err != nil { // a caller who gave up may have withdrawn already
		return nil, err
	}
	b := r.newBinding(request, caller, stamp)
	defer func() {
		if r.services[name] != b {
			b.end()
		}
	}()
	if !b.object.IsAlive() {
		return nil, binder.Errorf(binder.ErrIllegalArgument, "service %q is dead", name)
	}
	old := r.live(name)
	var replaced *peer
	if old != nil {
		if old.stamp > stamp && r.mayReplace(old.caller, caller, name) {
			// It is as if this request had come first, and been replaced.
			if old.confirmed {
				loser, b.registrant = b.registrant, nil
			}
			return loser, nil
		}
		if !r.mayReplace(caller, old.caller, name) {
			return nil, binder.Errorf(binder.ErrSecurity, "%q is registered by uid %d, and the policy does not let uid %d replace it", name, old.caller.UID, caller.UID)
		}
		replaced = new(peerOf(old.caller))
	}
	if err := r.nameQuota.charge(peerOf(caller), replaced); err != nil {
		return nil, err
	}

	if old != nil {
		if old.stamp == stamp { // one registration, restored over itself
			b.displaced, old.displaced = old.displaced, nil
		} else {
			b.displaced, old.registrant = old.registrant, nil
		}
		r.nameQuota.refund(peerOf(old.caller))
		old.end()
	}
	r.services[name] = b
	r.announceAdded(b)
	if b.registrant == nil { // no confirmation will come
		loser = b.confirm()
	}
	return loser, nil
}

func (r *registry) mayReplace(caller, holder binder.Caller, name string) bool {
	return caller.UID == holder.UID || r.Policy.allows(caller, verbReplace, name, r.Shared)
}

func (r *registry) newBinding(request wire.Registration, caller binder.Caller, stamp int64) *binding {
	b := &binding{
		object: request.Service, caller: caller, stamp: stamp,
		info: wire.ServiceInfo{
			Name: request.Name, Descriptor: request.Descriptor, Priority: request.Priority,
			PID: int32(caller.PID), UID: int64(caller.UID),
		},
	}
	if request.Registrant.AsBinder() != nil {
		b.registrant = binder.NewOutbox(request.Registrant, 1)
	}
	b.object.Retain()
	alive, unlink := binder.WhileAlive(context.Background(), b.object)
	b.unlink = unlink
	context.AfterFunc(alive, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.unbind(b, true)
		b.object.Release()
	})
	return b
}

func (r *registry) ConfirmService(ctx context.Context, name string, stamp int64) error {
	var loser *registrantOutbox
	r.mu.Lock()
	if b := r.live(name); b != nil && b.stamp == stamp && peerOf(b.caller) == peerOf(binder.CallerOf(ctx)) {
		loser = b.confirm()
	}
	r.mu.Unlock()
	tellReplaced(ctx, loser)
	return nil
}

// tellReplaced closes a registrant's outbox, which may be nil. The notice leaves
// before the successor's call returns, so it arrives even if the manager dies next.
func tellReplaced(ctx context.Context, registrant *registrantOutbox) {
	if registrant == nil {
		return
	}
	defer registrant.Close()
	registrant.Send(func(ctx context.Context, to wire.IRegistrantProxy) error { return to.OnReplaced(ctx) })
	limited, cancel := awake.WithTimeout(context.WithoutCancel(ctx), noticeTimeout)
	defer cancel()
	_ = registrant.Drain(limited) // one that misses it restores its name, and is told then
}

func (r *registry) RemoveService(ctx context.Context, name string, service binder.Object) error {
	caller := binder.CallerOf(ctx)
	if err := r.authorize(caller, verbAdd, name); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch b := r.live(name); {
	case b == nil || b.object != service:
		return binder.Errorf(binder.ErrIllegalState, "%q is not bound to this object", name)
	case peerOf(b.caller) != peerOf(caller) || name == managerName:
		return binder.Errorf(binder.ErrUnsupportedOperation, "only the process that registered %q can remove it", name)
	default:
		r.unbind(b, false)
		return nil
	}
}

// live returns the binding of a name, first removing one whose death notice is still on its way.
func (r *registry) live(name string) *binding {
	if b := r.services[name]; b != nil && !b.object.IsAlive() {
		r.unbind(b, true)
	}
	return r.services[name]
}

// unbind does nothing for a binding that is no longer current, so a late death spares the successor.
func (r *registry) unbind(b *binding, died bool) {
	if r.services[b.info.Name] != b {
		return
	}
	delete(r.services, b.info.Name)
	r.nameQuota.refund(peerOf(b.caller))
	b.end()
	r.announceRemoved(b, died)
}
