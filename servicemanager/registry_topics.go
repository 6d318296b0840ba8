package servicemanager

import (
	"context"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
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
	tenure
	outbox
	topic  topic
	owner  peer
	starts bool // it waits for a service, and so puts the name in demand
	wanted bool // the demand that it was last told of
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
	return r.follow(ctx, topic{kind: allChanges}, watcher, r.postSnapshot)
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
	defer release(listener)
	caller := binder.CallerOf(ctx)
	if err := r.authorizeTopic(caller, t); err != nil {
		return err
	}
	s := &subscription{tenure: r.hold(listener.AsBinder()), topic: t, owner: peerOf(caller)}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.whenOver(s.tenure, func() { r.drop(s) })
	if err := r.admit(ctx, s); err != nil {
		s.end()
		return err
	}
	if r.subscriptions[t] == nil {
		r.subscriptions[t] = map[binder.Object]*subscription{}
	}
	r.subscriptions[t][s.object] = s
	greet(s)
	return nil
}

func (r *registry) admit(ctx context.Context, s *subscription) error {
	if ctx.Err() != nil { // a caller who gave up may have withdrawn already
		return ctx.Err()
	}
	if r.subscriptions[s.topic][s.object] != nil {
		return binder.Errorf(binder.ErrIllegalState, "this listener is subscribed already")
	}
	return r.quotaOf(s.topic).charge(s.owner, nil)
}

func (r *registry) unfollow(ctx context.Context, t topic, listener binder.Interface) error {
	defer release(listener)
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

func (r *registry) drop(s *subscription) {
	listeners := r.subscriptions[s.topic]
	if listeners[s.object] != s {
		return
	}
	if delete(listeners, s.object); len(listeners) == 0 {
		delete(r.subscriptions, s.topic)
	}
	r.quotaOf(s.topic).refund(s.owner)
	s.end()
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
