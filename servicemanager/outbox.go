package servicemanager

import (
	"slices"
	"sync"

	"github.com/gobinder/gobinder/binder"
)

// A notice is a oneway call that the manager has yet to make.
type notice struct {
	send    func() error
	carries binder.Object // held until the notice is sent or dropped; may be nil
}

// An outbox sends notices in order. Sending waits while the listener is stopped
// or slow, so it happens on a goroutine that lasts only while there is a backlog.
type outbox struct {
	mu      sync.Mutex
	waiting []notice
	sending bool
}

func (o *outbox) post(n notice) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.waiting = append(o.waiting, n)
	if !o.sending {
		o.sending = true
		go o.drain()
	}
}

func (o *outbox) backlog() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.waiting)
}

// trim drops all but the newest notices.
func (o *outbox) trim(keep int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	surplus := max(0, len(o.waiting)-keep)
	for _, n := range o.waiting[:surplus] {
		release(n.carries)
	}
	o.waiting = slices.Delete(o.waiting, 0, surplus)
}

func (o *outbox) drain() {
	for n, more := o.take(); more; n, more = o.take() {
		_ = n.send() // fails only if the listener or the service carried has gone
		release(n.carries)
	}
}

func (o *outbox) take() (n notice, more bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.sending = len(o.waiting) > 0; !o.sending {
		o.waiting = nil
		return notice{}, false
	}
	n, o.waiting[0], o.waiting = o.waiting[0], notice{}, o.waiting[1:]
	return n, true
}
