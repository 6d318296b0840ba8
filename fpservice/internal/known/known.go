// Package known remembers a service for as long as it lives, which spares the registry a question.
package known

import (
	"context"
	"sync"

	"github.com/gobinder/gobinder/binder"
)

// A Service holds at most one object, and lets go of it when its owner dies. The zero value holds none.
type Service struct {
	mu     sync.Mutex
	object binder.Object
	letGo  context.CancelFunc
	closed bool
}

// Get returns the object, or nil if there is none or it has died. It adds no hold.
func (s *Service) Get() binder.Object {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.object == nil || !s.object.IsAlive() {
		return nil
	}
	return s.object
}

// Set takes over one hold on the object.
func (s *Service) Set(object binder.Object) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		object.Release()
		return
	}
	s.forget()
	alive, unlink := binder.WhileAlive(context.Background(), object)
	stop := context.AfterFunc(alive, object.Release)
	s.object, s.letGo = object, func() {
		if stop() {
			object.Release()
		}
		unlink()
	}
}

// Close lets go of the object, and of any that is set later.
func (s *Service) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.forget()
}

func (s *Service) forget() {
	if s.object != nil {
		s.letGo()
		s.object = nil
	}
}
