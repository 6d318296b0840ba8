package servicemanager

import (
	"context"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// How many notices may wait for a listener that does not take them. Past that,
// one that follows a name loses the oldest, and a watcher gets a snapshot instead.
const (
	nameBacklog  = 16
	watchBacklog = 1024
)

// A topic is what a listener follows.
type topic struct {
	kind topicKind
	name string
}

type topicKind int

const (
	registrationsOf topicKind = iota
	demandFor
	allChanges // has no name
)

// A subscription is one listener following one topic.
type subscription struct {
	outbox *binder.Outbox[binder.Object]
	topic  topic
	owner  peer
	starts bool   // it waits for a service, and so puts the name in demand
	wanted bool   // the demand that it was last told of
	told   uint64 // the last change that a watcher knows; only its outbox's calls use this
}

func (s *subscription) postRegistration(b *binding) {
	s.outbox.Send(func(ctx context.Context, to binder.Object) error {
		return wire.NewIServiceListenerProxy(to).OnRegistration(ctx, s.topic.name, b.object)
	}, b.object)
}

func (s *subscription) postDemand(wanted bool) {
	s.wanted = wanted
	s.outbox.Send(func(ctx context.Context, to binder.Object) error {
		return wire.NewIDemandListenerProxy(to).OnDemand(ctx, s.topic.name, wanted)
	})
}

func (r *registry) Subscribe(ctx context.Context, name string, listener wire.IServiceListenerProxy, start bool) error {
	return r.follow(ctx, topic{registrationsOf, name}, listener, func(s *subscription) {
		s.starts = start
		if b := r.services[name]; b != nil {
			s.postRegistration(b)
		}
		r.announceDemand(name, r.inDemand(name))
	})
}

func (r *registry) Unsubscribe(ctx context.Context, name string, listener wire.IServiceListenerProxy) error {
	return r.unfollow(ctx, topic{registrationsOf, name}, listener)
}

func (r *registry) Watch(ctx context.Context, watcher wire.IRegistryWatcherProxy) error {
	return r.follow(ctx, topic{kind: allChanges}, watcher, func(s *subscription) {
		services, change := r.snapshot(anyPriority), r.changes
		s.outbox.Send(func(ctx context.Context, _ binder.Object) error {
			s.told = change
			return watcher.OnSnapshot(ctx, services)
		})
	})
}

func (r *registry) Unwatch(ctx context.Context, watcher wire.IRegistryWatcherProxy) error {
	return r.unfollow(ctx, topic{kind: allChanges}, watcher)
}

func (r *registry) WatchDemand(ctx context.Context, name string, listener wire.IDemandListenerProxy) error {
	return r.follow(ctx, topic{demandFor, name}, listener, func(s *subscription) { s.postDemand(r.inDemand(name)) })
}

func (r *registry) UnwatchDemand(ctx context.Context, name string, listener wire.IDemandListenerProxy) error {
	return r.unfollow(ctx, topic{demandFor, name}, listener)
}

func (r *registry) authorizeTopic(caller binder.Caller, t topic) error {
	switch {
	case t.kind == allChanges:
		return r.authorize(caller, verbList, "")
	case t.kind == registrationsOf:
		return r.authorize(caller, verbFind, t.name)
	case caller.UID == 0 || caller.UID == r.uid: // whoever can run the manager can run the supervisor
		return ValidateName(t.name)
	}
	return r.authorize(caller, verbAdd, t.name)
}

func (r *registry) quotaOf(t topic) *quota {
	if t.kind == allChanges {
		return r.watchQuota
	}
	return r.topicQuota
}

// follow adds a subscription, and calls greet under the lock to post the present state.
func (r *registry) follow(ctx context.Context, t topic, listener binder.Interface, greet func(*subscription)) error {
	object, caller := listener.AsBinder(), binder.CallerOf(ctx)
	if err := r.authorizeTopic(caller, t); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := ctx.Err(); err != nil { // a caller who gave up may have withdrawn already
		return err
	}
	if r.subscriptions[t][object] != nil {
		return binder.Errorf(binder.ErrIllegalState, "this listener is subscribed already")
	}
	if err := r.quotaOf(t).charge(peerOf(caller), nil); err != nil {
		return err
	}

	backlog := nameBacklog
	if t.kind == allChanges {
		backlog = watchBacklog
	}
	s := &subscription{outbox: binder.NewOutbox(object, backlog), topic: t, owner: peerOf(caller)}
	context.AfterFunc(s.outbox.Context(), func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.drop(s)
	})
	if r.subscriptions[t] == nil {
		r.subscriptions[t] = map[binder.Object]*subscription{}
	}
	r.subscriptions[t][object] = s
	greet(s)
	return nil
}

func (r *registry) unfollow(ctx context.Context, t topic, listener binder.Interface) error {
	if err := r.authorizeTopic(binder.CallerOf(ctx), t); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.subscriptions[t][listener.AsBinder()]
	if s == nil {
		return binder.Errorf(binder.ErrIllegalState, "this listener is not subscribed")
	}
	r.drop(s)
	return nil
}

// The rest of this file is called with the lock held.

func (r *registry) drop(s *subscription) {
	listeners, object := r.subscriptions[s.topic], s.outbox.Listener()
	if listeners[object] != s {
		return
	}
	delete(listeners, object)
	if len(listeners) == 0 {
		delete(r.subscriptions, s.topic)
	}
	r.quotaOf(s.topic).refund(s.owner)
	s.outbox.Close()
	if s.starts {
		r.announceDemand(s.topic.name, r.inDemand(s.topic.name))
	}
}

func (r *registry) inDemand(name string) bool {
	if r.services[name] != nil {
		return false
	}
	for _, s := range r.subscriptions[topic{registrationsOf, name}] {
		if s.starts {
			return true
		}
	}
	return false
}

func (r *registry) announceAdded(b *binding) {
	info := b.info
	for _, s := range r.subscriptions[topic{registrationsOf, info.Name}] {
		s.postRegistration(b)
	}
	r.announceChange(func(ctx context.Context, w wire.IRegistryWatcherProxy) error { return w.OnAdded(ctx, info) })
	r.announceDemand(info.Name, false)
}

func (r *registry) announceRemoved(b *binding, died bool) {
	info := b.info
	r.announceChange(func(ctx context.Context, w wire.IRegistryWatcherProxy) error { return w.OnRemoved(ctx, info, died) })
	r.announceDemand(info.Name, r.inDemand(info.Name))
}

func (r *registry) announceDemand(name string, wanted bool) {
	for _, s := range r.subscriptions[topic{demandFor, name}] {
		if s.wanted != wanted {
			s.postDemand(wanted)
		}
	}
}

// announceChange numbers the changes, so a gap shows that a watcher's outbox has dropped some.
func (r *registry) announceChange(send func(context.Context, wire.IRegistryWatcherProxy) error) {
	r.changes++
	change := r.changes
	for _, s := range r.subscriptions[topic{kind: allChanges}] {
		s.outbox.Send(func(ctx context.Context, to binder.Object) error {
			watcher := wire.NewIRegistryWatcherProxy(to)
			switch {
			case change <= s.told: // a snapshot has covered it
				return nil
			case change == s.told+1:
				s.told = change
				return send(ctx, watcher)
			}
			r.mu.Lock()
			services := r.snapshot(anyPriority)
			s.told = r.changes
			r.mu.Unlock()
			return watcher.OnSnapshot(ctx, services)
		})
	}
}
