// Package handoff is an owner's record of who holds its objects. It does no
// I/O and reads no clock.
//
// An object stays exported while it has a holder or an open ticket. Whoever
// sends a reference first has the owner open a ticket: directly if it is the
// owner, else with a grant on its own connection, ahead of its own release.
// The receiver claims the object with that ticket, which closes it.
//
// A claim may overtake its grant, since they use different connections. The
// object is safe then, because the sender's release is still behind the grant.
// The claim is remembered, and cancels the grant when that arrives. A ticket
// whose other half never comes expires.
package handoff

import (
	"container/list"
	"time"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// An Export is an object that other processes can name.
type Export[T comparable] struct {
	Object  T
	token   wire.Token
	holders int
	tickets int
}

// half is a grant that awaits its claim, or a claim that awaits its grant.
type half[T comparable] struct {
	claim   wire.Claim
	pins    *Export[T] // nil for a claim
	user    uint32
	expires time.Time
}

// Config sets a ledger's limits.
type Config[T comparable] struct {
	// Lifetime is how long half of a hand-off waits for the other.
	Lifetime time.Duration
	// PerUser bounds the halves that one uid's processes may leave waiting.
	PerUser int
	// Changed is told of each change in an object's holders plus tickets.
	Changed func(object T, delta int)
}

// A Ledger is not safe for concurrent use.
type Ledger[T comparable] struct {
	config   Config[T]
	byToken  map[wire.Token]*Export[T]
	byObject map[T]*Export[T]
	halves   map[wire.Claim]*list.Element
	byAge    list.List // of *half[T]
	perUser  map[uint32]int

	held, open int
}

// owner stands for the owning process among the users. It has no limit.
const owner = ^uint32(0)

// New returns an empty ledger.
func New[T comparable](config Config[T]) *Ledger[T] {
	return &Ledger[T]{
		config:   config,
		byToken:  map[wire.Token]*Export[T]{},
		byObject: map[T]*Export[T]{},
		halves:   map[wire.Claim]*list.Element{},
		perUser:  map[uint32]int{},
	}
}

// SetRoot exports object for good, under the token that everyone knows.
func (l *Ledger[T]) SetRoot(object T) { l.export(object, wire.Token{}) }

func (l *Ledger[T]) export(object T, token wire.Token) *Export[T] {
	e := &Export[T]{Object: object, token: token}
	l.byToken[token], l.byObject[object] = e, e
	return e
}

// Send opens a ticket for a reference that the owner itself sends.
func (l *Ledger[T]) Send(object T, now time.Time) wire.Claim {
	e := l.byObject[object]
	if e == nil {
		e = l.export(object, wire.NewToken())
	}
	ticket := wire.NewTicket()
	l.Grant(e, ticket, owner, now)
	return wire.Claim{Token: e.token, Ticket: ticket}
}

// Grant opens a ticket for a reference that a holder of e sends.
func (l *Ledger[T]) Grant(e *Export[T], ticket wire.Ticket, user uint32, now time.Time) {
	claim := wire.Claim{Token: e.token, Ticket: ticket}
	if waiting := l.halves[claim]; waiting != nil {
		if waiting.Value.(*half[T]).pins == nil {
			l.forget(waiting)
		}
	} else if l.remember(&half[T]{claim: claim, pins: e, user: user}, now) {
		l.adjust(e, 0, +1)
	}
}

// Claim adds a holder, who must call Drop later. It returns nil if no object
// has the token.
func (l *Ledger[T]) Claim(claim wire.Claim, user uint32, now time.Time) *Export[T] {
	return l.redeem(claim, +1, user, now)
}

// Settle closes the ticket of a receiver that needs no new hold: it has one
// already, or is the owner. It returns nil if no object has the token.
func (l *Ledger[T]) Settle(claim wire.Claim, user uint32, now time.Time) *Export[T] {
	return l.redeem(claim, 0, user, now)
}

func (l *Ledger[T]) redeem(claim wire.Claim, holders int, user uint32, now time.Time) *Export[T] {
	e := l.byToken[claim.Token]
	if e == nil {
		return nil
	}
	tickets := 0
	if waiting := l.halves[claim]; waiting == nil {
		l.remember(&half[T]{claim: claim, user: user}, now)
	} else if waiting.Value.(*half[T]).pins != nil {
		l.forget(waiting)
		tickets = -1
	}
	l.adjust(e, holders, tickets)
	return e
}

// Drop removes a holder.
func (l *Ledger[T]) Drop(e *Export[T]) { l.adjust(e, -1, 0) }

// Expire forgets the halves whose time has come.
func (l *Ledger[T]) Expire(now time.Time) {
	for oldest := l.byAge.Front(); oldest != nil; oldest = l.byAge.Front() {
		h := oldest.Value.(*half[T])
		if h.expires.After(now) {
			return
		}
		l.forget(oldest)
		if h.pins != nil {
			l.adjust(h.pins, 0, -1)
		}
	}
}

// NextExpiry says when Expire will next have work, if ever.
func (l *Ledger[T]) NextExpiry() (time.Time, bool) {
	if oldest := l.byAge.Front(); oldest != nil {
		return oldest.Value.(*half[T]).expires, true
	}
	return time.Time{}, false
}

// Counts returns the number of objects that have a holder, not counting the
// root, and the number of open tickets.
func (l *Ledger[T]) Counts() (held, tickets int) { return l.held, l.open }

func (l *Ledger[T]) remember(h *half[T], now time.Time) bool {
	if h.claim.Ticket == 0 || h.user != owner && l.perUser[h.user] >= l.config.PerUser {
		return false
	}
	h.expires = now.Add(l.config.Lifetime)
	l.halves[h.claim] = l.byAge.PushBack(h)
	l.perUser[h.user]++
	return true
}

func (l *Ledger[T]) forget(element *list.Element) {
	h := l.byAge.Remove(element).(*half[T])
	delete(l.halves, h.claim)
	if l.perUser[h.user]--; l.perUser[h.user] == 0 {
		delete(l.perUser, h.user)
	}
}

func (l *Ledger[T]) adjust(e *Export[T], holders, tickets int) {
	if e.token != (wire.Token{}) {
		l.held += min(e.holders+holders, 1) - min(e.holders, 1)
		if e.holders+holders == 0 && e.tickets+tickets == 0 {
			delete(l.byToken, e.token)
			if l.byObject[e.Object] == e {
				delete(l.byObject, e.Object)
			}
		}
	}
	e.holders += holders
	e.tickets += tickets
	l.open += tickets
	if delta := holders + tickets; delta != 0 {
		l.config.Changed(e.Object, delta)
	}
}
