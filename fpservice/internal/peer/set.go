package peer

import (
	"context"
	"slices"
	"sync"

	"github.com/gobinder/gobinder/binder"
)

// MaxListeners is how many members of one Set a uid may have.
const MaxListeners = 64

// A Member is a listener of type T, and the way to reach it.
type Member[T binder.Interface] struct {
	*Peer
	Listener T
	uid      uint32
}

// A Set holds listeners until they are removed or die.
type Set[T binder.Interface] struct {
	group *Group

	mu      sync.Mutex
	members []*Member[T]
}

// NewSet returns an empty set.
func NewSet[T binder.Interface](g *Group) *Set[T] { return &Set[T]{group: g} }

// Add takes over the hold on a listener that the caller of ctx has just sent. Adding it again
// changes nothing.
func (s *Set[T]) Add(ctx context.Context, listener T) (*Member[T], error) {
	m := &Member[T]{Peer: s.group.Open(ctx, listener), Listener: listener, uid: binder.CallerOf(ctx).UID}
	s.mu.Lock()
	defer s.mu.Unlock()
	owned := 0
	for _, other := range s.members {
		if other.object == m.object {
			m.Close(nil)
			return other, nil
		}
		if other.uid == m.uid {
			owned++
		}
	}
	if owned >= MaxListeners {
		m.Close(nil)
		return nil, binder.Errorf(binder.ErrIllegalState, "uid %d has %d such listeners already", m.uid, MaxListeners)
	}
	s.members = append(s.members, m)
	context.AfterFunc(m.alive, func() { s.remove(func(other *Member[T]) bool { return other == m }) })
	return m, nil
}

// Remove drops a listener, and the hold that came with naming it.
func (s *Set[T]) Remove(listener T) {
	defer listener.AsBinder().Release()
	s.remove(func(m *Member[T]) bool { return m.object == listener.AsBinder() })
}

func (s *Set[T]) remove(match func(*Member[T]) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.members, match); i >= 0 {
		s.members[i].Close(nil)
		s.members = slices.Delete(s.members, i, i+1)
	}
}

// Newest returns the member that was added last, or nil.
func (s *Set[T]) Newest() *Member[T] {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.members) == 0 {
		return nil
	}
	return s.members[len(s.members)-1]
}

// Send queues a call to each member.
func (s *Set[T]) Send(call func(context.Context, T) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.members {
		m.Send(func(ctx context.Context) error { return call(ctx, m.Listener) })
	}
}
