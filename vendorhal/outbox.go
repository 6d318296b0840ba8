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
	write func(...halwire.Message)
	fault halwire.Fault
	held  []halwire.Message
}

// send passes on messages together, so that the daemon is woken once.
func (o *outbox) send(messages ...halwire.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch o.fault {
	case halwire.FaultSilent:
	case halwire.FaultLate:
		if len(o.held) < maxHeld {
			o.held = append(o.held, messages...)
		}
	case halwire.FaultTwice:
		for _, m := range messages {
			o.write(m, m)
		}
	default:
		o.write(messages...)
	}
}

func (o *outbox) setFault(fault halwire.Fault) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.fault = fault
	if fault != halwire.FaultLate {
		o.write(o.held...)
		o.held = nil
	}
}

func (o *outbox) currentFault() halwire.Fault {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.fault
}
