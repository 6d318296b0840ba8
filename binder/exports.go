package binder

import (
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder/internal/handoff"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

type export = handoff.Export[*Local]

// exports gives the ledger of a process's objects a lock and a clock.
type exports struct {
	mu       sync.Mutex
	ledger   *handoff.Ledger[*Local]
	lifetime time.Duration
	expiry   *time.Timer // nil unless the ledger awaits an expiry
	closed   bool
}

func newExports(limits Limits) *exports {
	return &exports{
		lifetime: limits.HandOff,
		ledger: handoff.New(handoff.Config[*Local]{
			Lifetime: limits.HandOff,
			PerUser:  limits.Objects,
			Changed:  (*Local).addHolders,
		}),
	}
}

// unlock ends a change, and makes sure that what it opened will expire.
func (e *exports) unlock() {
	defer e.mu.Unlock()
	next, waiting := e.ledger.NextExpiry()
	switch {
	case e.closed:
		e.ledger.Expire(time.Now().Add(e.lifetime))
	case waiting && e.expiry == nil:
		e.expiry = time.AfterFunc(time.Until(next), e.expire)
	}
}

func (e *exports) expire() {
	e.mu.Lock()
	defer e.unlock()
	e.expiry = nil
	e.ledger.Expire(time.Now())
}

func (e *exports) close() {
	e.mu.Lock()
	defer e.unlock()
	e.closed = true
	if e.expiry != nil {
		e.expiry.Stop()
	}
}

func (e *exports) setRoot(root *Local) {
	e.mu.Lock()
	defer e.unlock()
	e.ledger.SetRoot(root)
}

func (e *exports) send(object *Local) wire.Claim {
	e.mu.Lock()
	defer e.unlock()
	return e.ledger.Send(object, time.Now())
}

func (e *exports) grant(held *export, ticket wire.Ticket, user uint32) {
	e.mu.Lock()
	defer e.unlock()
	e.ledger.Grant(held, ticket, user, time.Now())
}

func (e *exports) claim(claim wire.Claim, user uint32) *export {
	e.mu.Lock()
	defer e.unlock()
	return e.ledger.Claim(claim, user, time.Now())
}

func (e *exports) settle(claim wire.Claim, user uint32) *export {
	e.mu.Lock()
	defer e.unlock()
	return e.ledger.Settle(claim, user, time.Now())
}

func (e *exports) drop(held *export) {
	e.mu.Lock()
	defer e.unlock()
	e.ledger.Drop(held)
}

func (e *exports) counts() (held, tickets int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.ledger.Counts()
}
