// Package wait has the ways in which goroutines wait for each other under a context.
package wait

import (
	"context"
	"sync"
	"time"
)

// For waits until done can be received from. It prefers that if ctx has ended too.
func For(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
	}
	select {
	case <-done:
		return nil
	default:
		return ctx.Err()
	}
}

// Sleep waits for d, or until ctx ends. It returns the error of ctx.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Wake leaves a token in a channel of capacity one, unless it has one already.
func Wake(tokens chan<- struct{}) {
	select {
	case tokens <- struct{}{}:
	default:
	}
}

// A Signal is a condition variable whose waiters can be cancelled. The lock that
// guards the condition guards it too. Its zero value is ready.
type Signal struct{ raised chan struct{} }

// Next returns a channel that the next Raise closes.
func (s *Signal) Next() <-chan struct{} {
	if s.raised == nil {
		s.raised = make(chan struct{})
	}
	return s.raised
}

// Raise wakes all who wait.
func (s *Signal) Raise() {
	if s.raised != nil {
		close(s.raised)
		s.raised = nil
	}
}

// Until returns once holds is true, or ctx ends. The caller has mu, which is
// unlocked between the calls of holds.
func (s *Signal) Until(ctx context.Context, mu *sync.Mutex, holds func() bool) error {
	for !holds() {
		raised := s.Next()
		mu.Unlock()
		err := For(ctx, raised)
		mu.Lock()
		if err != nil {
			return err
		}
	}
	return nil
}
