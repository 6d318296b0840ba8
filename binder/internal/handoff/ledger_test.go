package handoff

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

const lifetime = time.Minute

// A peer is a process that may hold the one object of a simulation.
type peer struct {
	holding *wire.Token
	// inbox has the references on their way to it, in no particular order.
	inbox []wire.Claim
	// toOwner has the frames on its connection to the owner, in order.
	toOwner []func()
	// export is the owner's record of its hold.
	export *Export[string]
}

type simulation struct {
	*testing.T
	seed    uint64
	random  *rand.Rand
	ledger  *Ledger[string]
	now     time.Time
	peers   []*peer
	counted int  // the sum of the ledger's reports
	lost    bool // a reference went to a peer that died before claiming it
}

func (s *simulation) anyPeer() *peer { return s.peers[s.random.IntN(len(s.peers))] }

func (s *simulation) receive(p *peer) {
	i := s.random.IntN(len(p.inbox))
	claim := p.inbox[i]
	p.inbox, p.holding = slices.Delete(p.inbox, i, i+1), &claim.Token
	p.toOwner = append(p.toOwner, func() {
		var found *Export[string]
		if p.export == nil {
			p.export = s.ledger.Claim(claim, 0, s.now)
			found = p.export
		} else {
			found = s.ledger.Settle(claim, 0, s.now)
		}
		if found == nil {
			s.Fatalf("seed %d: the object was freed while a reference to it was on its way", s.seed)
		}
	})
}

func (s *simulation) pass(from, to *peer) {
	claim := wire.Claim{Token: *from.holding, Ticket: wire.Ticket(s.random.Uint64() | 1)}
	from.toOwner = append(from.toOwner, func() { s.ledger.Grant(from.export, claim.Ticket, 0, s.now) })
	to.inbox = append(to.inbox, claim)
}

func (s *simulation) release(p *peer) {
	p.holding = nil
	p.toOwner = append(p.toOwner, func() {
		s.ledger.Drop(p.export)
		p.export = nil
	})
}

func (s *simulation) deliver(p *peer) {
	p.toOwner[0]()
	p.toOwner = p.toOwner[1:]
}

func (s *simulation) step(deaths bool) {
	switch p, action := s.anyPeer(), s.random.IntN(20); {
	case action == 0:
		p.inbox = append(p.inbox, s.ledger.Send("object", s.now))
	case action < 4 && p.holding != nil:
		s.pass(p, s.anyPeer())
	case action < 9 && p.holding != nil:
		s.release(p)
	case action < 13 && len(p.inbox) > 0:
		s.receive(p)
	case action == 13 && deaths: // what it wrote still arrives, followed by the end
		s.lost, p.inbox = s.lost || len(p.inbox) > 0, nil
		if p.holding != nil {
			s.release(p)
		}
	case len(p.toOwner) > 0:
		s.deliver(p)
	}
}

func TestHandOffInEveryOrder(t *testing.T) {
	for seed := range uint64(2000) {
		s := &simulation{T: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), peers: []*peer{{}, {}, {}, {}}}
		s.ledger = New(Config[string]{Lifetime: lifetime, PerUser: 1000, Changed: func(_ string, delta int) { s.counted += delta }})
		for range 300 {
			s.step(seed%2 == 0)
			for _, p := range s.peers {
				if (p.holding != nil || len(p.inbox) > 0) && s.counted == 0 {
					t.Fatalf("seed %d: the owner was told that a held object is free", seed)
				}
			}
		}
		for _, p := range s.peers {
			for len(p.inbox) > 0 {
				s.receive(p)
			}
			if p.holding != nil {
				s.release(p)
			}
			for len(p.toOwner) > 0 {
				s.deliver(p)
			}
		}
		if s.lost {
			if s.ledger.Expire(s.now.Add(lifetime - 1)); s.counted == 0 {
				t.Fatalf("seed %d: an open ticket expired early", seed)
			}
			s.ledger.Expire(s.now.Add(lifetime))
		}
		l := s.ledger
		held, tickets := l.Counts()
		if left := []int{s.counted, held, tickets, len(l.byToken), len(l.byObject), len(l.halves), len(l.perUser)}; slices.Max(left) != 0 || slices.Min(left) != 0 {
			t.Fatalf("seed %d: something is left at the end: %v", seed, left)
		}
	}
}

func TestOneUserCannotFillTheLedger(t *testing.T) {
	l := New(Config[string]{Lifetime: lifetime, PerUser: 10, Changed: func(string, int) {}})
	var now time.Time
	first := l.Send("object", now)
	held := l.Claim(first, 1, now)
	for ticket := range wire.Ticket(100) {
		l.Grant(held, 1+ticket, 1, now)
		l.Settle(wire.Claim{Token: first.Token, Ticket: 1000 + ticket}, 1, now)
	}
	l.Grant(held, 5000, 2, now)
	if len(l.halves) != 11 {
		t.Fatalf("%d halves wait, want 10 of the flood and 1 of the other user", len(l.halves))
	}
}
