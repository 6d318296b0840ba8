package binder

import (
	"context"
	"sync"
)

// A signal is a condition variable whose waiters can be cancelled. The lock that
// guards the condition guards it too. Its zero value is ready.
type signal struct{ raised chan struct{} }

// next returns a channel that the next raise closes.
func (s *signal) next() <-chan struct{} {
	if s.raised == nil {
		s.raised = make(chan struct{})
	}
	return s.raised
}

func (s *signal) raise() {
	if s.raised != nil {
		close(s.raised)
		s.raised = nil
	}
}

// wait unlocks mu until the next raise, or the end of ctx.
func (s *signal) wait(ctx context.Context, mu *sync.Mutex) error {
	raised := s.next()
	mu.Unlock()
	defer mu.Lock()
	select {
	case <-raised:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
