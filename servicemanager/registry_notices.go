package servicemanager

import (
	"context"

	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// How many notices may wait for a listener that does not take them. Past that,
// one that follows a name loses the oldest, and a watcher gets a snapshot instead.
const (
	nameBacklog  = 16
	watchBacklog = 1024
)

// Everything in this file is called with the registry's lock held.

func (r *registry) announceAdded(b *binding) {
	for _, s := range r.subscriptions[topic{registrationsOf, b.info.Name}] {
		s.postRegistration(b)
	}
	info := b.info
	r.announceChange(func(ctx context.Context, w wire.IRegistryWatcherProxy) error { return w.OnAdded(ctx, info) })
	r.announceDemand(info.Name, false)
}

func (r *registry) announceRemoved(b *binding, died bool) {
	info := b.info
	r.announceChange(func(ctx context.Context, w wire.IRegistryWatcherProxy) error { return w.OnRemoved(ctx, info, died) })
	r.announceDemand(info.Name, r.inDemand(info.Name))
}

func (r *registry) announceChange(send func(context.Context, wire.IRegistryWatcherProxy) error) {
	for _, s := range r.subscriptions[topic{kind: allChanges}] {
		if s.backlog() < watchBacklog {
			s.post(notice{send: func() error { return send(s.ctx, wire.NewIRegistryWatcherProxy(s.object)) }})
		} else {
			s.trim(0)
			r.postSnapshot(s)
		}
	}
}

func (r *registry) announceDemand(name string, wanted bool) {
	for _, s := range r.subscriptions[topic{demandFor, name}] {
		if s.wanted != wanted {
			s.postDemand(wanted)
		}
	}
}

func (r *registry) postSnapshot(s *subscription) {
	services := r.snapshot(anyPriority)
	s.post(notice{send: func() error { return wire.NewIRegistryWatcherProxy(s.object).OnSnapshot(s.ctx, services) }})
}

func (s *subscription) postRegistration(b *binding) {
	s.trim(nameBacklog - 1)
	b.object.Retain()
	s.post(notice{carries: b.object, send: func() error {
		return wire.NewIServiceListenerProxy(s.object).OnRegistration(s.ctx, s.topic.name, b.object)
	}})
}

func (s *subscription) postDemand(wanted bool) {
	s.trim(nameBacklog - 1)
	s.wanted = wanted
	s.post(notice{send: func() error { return wire.NewIDemandListenerProxy(s.object).OnDemand(s.ctx, s.topic.name, wanted) }})
}
