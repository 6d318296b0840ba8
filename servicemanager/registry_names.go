package servicemanager

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// A binding ties a name to an object.
type binding struct {
	tenure
	info  wire.ServiceInfo
	owner peer
	stamp int64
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
	defer release(request.Service)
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

func (r *registry) bind(ctx context.Context, request wire.Registration, stamp int64) error {
	caller := binder.CallerOf(ctx)
	b := &binding{
		tenure: r.hold(request.Service), owner: peerOf(caller), stamp: stamp,
		info: wire.ServiceInfo{
			Name: request.Name, Descriptor: request.Descriptor, Priority: request.Priority,
			PID: int32(caller.PID), UID: int64(caller.UID),
		},
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.whenOver(b.tenure, func() { r.unbind(b, true) })
	err := ctx.Err() // a caller who gave up may have withdrawn already
	if err == nil {
		err = r.install(caller, b)
	}
	if r.services[request.Name] != b {
		b.end()
	}
	return err
}

func (r *registry) install(caller binder.Caller, b *binding) error {
	name := b.info.Name
	if !b.object.IsAlive() {
		return binder.Errorf(binder.ErrIllegalArgument, "service %q is dead", name)
	}
	old := r.live(name)
	var replaced *peer
	if old != nil {
		if old.owner.uid != caller.UID && !r.Policy.allows(caller, verbReplace, name, r.Shared) {
			return binder.Errorf(binder.ErrSecurity, "%q is registered by uid %d, and the policy does not let uid %d replace it", name, old.owner.uid, caller.UID)
		}
		if old.stamp > b.stamp {
			return nil // as if b had come first and been replaced
		}
		replaced = &old.owner
	}
	if err := r.nameQuota.charge(b.owner, replaced); err != nil {
		return err
	}
	if old != nil {
		r.nameQuota.refund(old.owner)
		old.end()
	}
	r.services[name] = b
	r.announceAdded(b)
	return nil
}

func (r *registry) RemoveService(ctx context.Context, name string, service binder.Object) error {
	defer release(service)
	caller := binder.CallerOf(ctx)
	if err := r.authorize(caller, verbAdd, name); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch b := r.live(name); {
	case b == nil || b.object != service:
		return binder.Errorf(binder.ErrIllegalState, "%q is not bound to this object", name)
	case b.owner != peerOf(caller) || name == managerName:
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
	r.nameQuota.refund(b.owner)
	b.end()
	r.announceRemoved(b, died)
}
