package chaos

import (
	"fmt"
	"sync/atomic"
)

// A ledger has an entry for each call between workers. The caller notes what it
// was told, and the handler that it ran. Whichever comes second finds a contradiction.
type ledger struct {
	last    atomic.Int64
	entries [1 << 16]entry // reused in a circle, long after the storm has audited them
}

type entry struct {
	word           atomic.Int64 // the call's id, above its facts
	caller, callee atomic.Int64 // packed lives
}

// A callID is a call's place in the ledger. Zero is no call.
type callID int64

type facts int64

const (
	ran      facts = 1 << iota // its handler began
	accepted                   // it is oneway, and returned nil
	notRun                     // its error matched ErrNotRun
	expired                    // its deadline passed while no handler could start
	withFile                   // it carries a file
	inDoubt                    // its target may have been dead on arrival
	factBits = iota
)

func newCall(caller, callee life) callID {
	id := callID(truth.ledger.last.Add(1))
	e := id.entry()
	e.caller.Store(caller.pack())
	e.callee.Store(callee.pack())
	e.word.Store(int64(id) << factBits)
	return id
}

func (id callID) entry() *entry { return &truth.ledger.entries[int(id)%len(truth.ledger.entries)] }

func (id callID) callee() life { return unpackLife(id.entry().callee.Load()) }

func (id callID) String() string {
	return fmt.Sprintf("call %d from %v to %v", int64(id), unpackLife(id.entry().caller.Load()), id.callee())
}

// has is false for a call whose caller was killed before it had made the entry.
func (id callID) has(f facts) bool {
	word := id.entry().word.Load()
	return callID(word>>factBits) == id && facts(word)&f == f
}

func (id callID) note(f facts) {
	word := id.entry().word.Or(int64(f))
	before, after := facts(word), facts(word)|f
	switch {
	case callID(word>>factBits) != id:
		violation("late call", "call %d went on long after its round", int64(id))
	case before&f&ran != 0:
		violation("ran twice", "%v", id)
	case after&(ran|notRun) == ran|notRun:
		violation("ran after ErrNotRun", "%v", id)
	case after&(ran|expired) == ran|expired:
		violation("ran after its deadline", "%v, which expired while no handler could start", id)
	}
}

// auditCalls waits for the round's accepted oneway calls to run.
func (s *storm) auditCalls() {
	for last := callID(truth.ledger.last.Load()); s.audited < last; {
		s.audited++
		id := s.audited
		if !id.has(accepted) {
			continue
		}
		callee := id.callee()
		noRoom := id.has(withFile) && callee.state().short.anyTimeSince(s.roundStart)
		switch {
		case id.has(ran):
			count(onewaysRun)
		case s.cutShort(callee), noRoom, id.has(inDoubt):
		case callee.ended():
			violation("lost oneway", "%v returned nil, and did not run before Shutdown returned nil", id)
		case !await(func() bool { return id.has(ran) }):
			violation("lost oneway", "%v returned nil, and has not run in %v", id, hangTimeout)
			return
		}
	}
}
