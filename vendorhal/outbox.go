package vendorhal

import (
	"sync"

	"github.com/gobinder/gobinder/internal/halwire"
)

// maxHeld bounds the messages that FaultLate holds back; later ones are lost.
const maxHeld = 4096

// An outbox sends the HAL's messages in order, and is where injected faults distort them.
type outbox struct {
	mu    sync.Mutex
	write func(halwire.Message)
	fault halwire.Fault
	held  []halwire.Message
}

// connectLater makes senders wait until connect, run in the background, has returned.
func (o *outbox) connectLater(connect func() (write func(halwire.Message))) {
	o.mu.Lock()
	go func() {
		defer o.mu.Unlock()
		o.write = connect()
	}()
}

func (o *outbox) send(m halwire.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch o.fault {
	case halwire.FaultSilent:
	case halwire.FaultLate:
		if len(o.held) < maxHeld {
			o.held = append(o.held, m)
		}
	case halwire.FaultTwice:
		o.write(m)
		o.write(m)
	default:
		o.write(m)
	}
}

func (o *outbox) setFault(fault halwire.Fault) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.fault = fault
	if fault != halwire.FaultLate {
		for _, m := range o.held {
			o.write(m)
		}
		o.held = nil
	}
}

func (o *outbox) currentFault() halwire.Fault {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.fault
}
