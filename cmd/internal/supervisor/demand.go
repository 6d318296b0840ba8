package supervisor

import (
	"sync"

	"github.com/gobinder/gobinder/internal/wait"
)

// A demand records whether clients want a lazy daemon.
type demand struct {
	mu     sync.Mutex
	wanted map[string]bool
	// signal holds a token once a name has been wanted, however briefly.
	signal chan struct{}
}

func newDemand() *demand {
	return &demand{wanted: map[string]bool{}, signal: make(chan struct{}, 1)}
}

func (d *demand) set(name string, wanted bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if delete(d.wanted, name); wanted {
		d.wanted[name] = true
		wait.Wake(d.signal)
	}
}

// settle forgets the demand that the last run met, and reports whether any is left.
func (d *demand) settle() (left bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case <-d.signal:
	default:
	}
	if left = len(d.wanted) > 0; left {
		d.signal <- struct{}{}
	}
	return left
}
