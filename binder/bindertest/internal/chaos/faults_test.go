package chaos

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// A fault befalls one process, or a server and its client. It is over when its function returns.
type fault struct {
	name string
	// share is how many of this fault a deck has.
	share   int
	victims []role
	inject  func(s *storm, random *rand.Rand, victims []int)
}

// A role says which processes can take a part in a fault.
type role func(process int) bool

func anyProcess(int) bool              { return true }
func anyWorker(process int) bool       { return process != manager }
func mortalWorker(process int) bool    { return process < mortals }
func theManager(process int) bool      { return process == manager }
func mortalOrManager(process int) bool { return mortalWorker(process) || theManager(process) }

var faults = []*fault{
	{"kill", 7, []role{mortalWorker}, (*storm).kill},
	{"kill-manager", 1, []role{theManager}, (*storm).kill},
	{"shutdown", 6, []role{mortalOrManager}, (*storm).shutDown},
	{"close", 1, []role{mortalWorker}, (*storm).closeProcess},
	{"pause", 16, []role{anyProcess}, (*storm).pause},
	{"descriptors", 6, []role{anyProcess}, (*storm).exhaustDescriptors},
	{"transit", 6, []role{anyWorker}, (*storm).exhaustTransit},
	{"flood", 3, []role{anyWorker, anyWorker}, (*storm).flood},
	{"hoard", 1, []role{anyWorker, anyWorker}, (*storm).hoard},
	folderFault,
}

// The folder goes as the round begins, since a process that is starting may fail if it loses its folder.
var folderFault = &fault{"folder", 1, []role{theManager}, (*storm).replaceManager}

const (
	floodCall = 16 << 10
	// floodLimit allows for the call that passes the limit.
	floodLimit = onewayQueueBytes + floodCall

	hoardReply = 64 << 10
	// transportBytes is more than a socket or a ring holds.
	transportBytes = 512 << 10
	// hoardLimit is the calls that may start for a client that reads nothing:
	// those whose replies fill the transport and the buffer, and those running by then.
	hoardLimit = (transportBytes+bufferBytes)/hoardReply + 1 + handlers
)

// sleepUpTo gives the workers time to run into a fault. No check depends on its length.
func sleepUpTo(random *rand.Rand, limit time.Duration) {
	time.Sleep(time.Duration(random.Int64N(int64(limit))))
}

// outlastTimeouts sleeps for longer than Limits.Handshake and Limits.HandOff.
func outlastTimeouts(random *rand.Rand) {
	time.Sleep(timeout + time.Millisecond)
	sleepUpTo(random, timeout/2)
}

// endLife tells everyone of a death before it happens. If it is cut short, the
// process need not run the calls that it has accepted.
func (s *storm) endLife(process int, cutShort bool) {
	for i := range truth.processes {
		if i == process || process == manager {
			truth.processes[i].listed.end()
		}
	}
	if cutShort {
		s.killed.Store(currentLife(process), true)
	}
	truth.processes[process].ended.Add(1)
}

func (s *storm) cutShort(l life) bool {
	_, killed := s.killed.Load(l)
	return killed
}

// freeze pauses a process until the function that it returns is called.
func (s *storm) freeze(process int) (thaw func()) {
	state := &truth.processes[process]
	state.slow.begin()
	s.children[process].Pause()
	state.stalled.begin()
	return func() {
		state.stalled.end()
		s.children[process].Resume()
		state.slow.end()
	}
}

// letCallsPileUp at times pauses a process, so that it ends with calls unread.
func (s *storm) letCallsPileUp(random *rand.Rand, process int) {
	if random.IntN(3) == 0 {
		s.children[process].Pause()
		sleepUpTo(random, timeout/2)
	}
}

func (s *storm) kill(random *rand.Rand, victims []int) {
	s.letCallsPileUp(random, victims[0])
	s.endLife(victims[0], true)
	s.children[victims[0]].Restart()
}

// shutDown relies on Restart to fail the test if Shutdown returned an error.
func (s *storm) shutDown(random *rand.Rand, victims []int) {
	s.letCallsPileUp(random, victims[0])
	s.endLife(victims[0], false)
	s.children[victims[0]].Stop()
	s.children[victims[0]].Restart()
}

func (s *storm) closeProcess(_ *rand.Rand, victims []int) {
	s.endLife(victims[0], true)
	reply, _ := s.tell(victims[0], orderClose) // the reply races the closing
	reply.Release()
	s.children[victims[0]].Wait()
	s.children[victims[0]].Restart()
}

// pause is now and then longer than the timeouts that Limits does not set.
func (s *storm) pause(random *rand.Rand, victims []int) {
	thaw := s.freeze(victims[0])
	defer thaw()
	switch n := s.pauses.Add(1); {
	case n%1000 == 20:
		time.Sleep(1100 * time.Millisecond)
	case n%50 == 10:
		time.Sleep(110 * time.Millisecond)
	default:
		outlastTimeouts(random)
	}
}

func (s *storm) exhaustDescriptors(random *rand.Rand, victims []int) {
	slow, start := &truth.processes[victims[0]].slow, now()
	slow.begin()
	s.exhaust(random, victims[0], s.children[victims[0]].ExhaustDescriptors)
	// The runtime's waits between attempts to connect double, so the last may be as long as all before.
	end := now()
	slow.endAt(end + (end - start))
}

func (s *storm) exhaustTransit(random *rand.Rand, victims []int) {
	s.exhaust(random, victims[0], s.children[victims[0]].ExhaustDescriptorsInTransit)
}

func (s *storm) exhaust(random *rand.Rand, process int, begin func() (restore func())) {
	short := &truth.processes[process].short
	short.begin()
	defer short.end()
	restore := begin()
	defer restore()
	outlastTimeouts(random)
}

// removeFolder is the first half of folderFault.
func (s *storm) removeFolder() {
	s.endLife(manager, true)
	truth.socketsMissing.begin()
	s.context.RemoveDir()
}

// replaceManager at times waits for the old one, which can no longer be found, to notice and exit.
func (s *storm) replaceManager(random *rand.Rand, _ []int) {
	if random.IntN(2) == 0 {
		s.children[manager].Wait()
	}
	s.children[manager].Restart()
}

// shutGate blocks the server's handlers of codeWait, and has the client make such calls.
func (s *storm) shutGate(server, client int, order binder.Code) *processState {
	state := &truth.processes[server]
	state.waiters.Store(0)
	state.flooded.Store(0)
	state.gateShut.Store(true)
	s.order(client, order, int64(server))
	if !await(func() bool { return state.waiters.Load() > 0 }) {
		violation("hung call", "no call of %s has reached %s in %v", processName(client), processName(server), hangTimeout)
	}
	return state
}

// flood blocks a oneway handler, to which a client sends all that it can.
func (s *storm) flood(random *rand.Rand, victims []int) {
	server, client := victims[0], victims[1]
	state := s.shutGate(server, client, orderFlood)
	defer state.gateShut.Store(false)
	sleepUpTo(random, timeout)
	s.expectService(server, 0, binder.FlagOneway)
	switch flooded := state.flooded.Load(); {
	case flooded > floodLimit:
		violation("over the limit", "%s has queued %d bytes for a blocked object of %s", processName(client), flooded, processName(server))
	case flooded >= onewayQueueBytes/2:
		count(floodsHeldBack)
	}
}

// hoard blocks all of a server's handlers with one client's calls, pauses the client, and lets the handlers go.
func (s *storm) hoard(random *rand.Rand, victims []int) {
	server, client := victims[0], victims[1]
	state := s.shutGate(server, client, orderHoard)
	defer state.gateShut.Store(false)
	sleepUpTo(random, timeout/2)
	if state.waiters.Load() >= handlers {
		state.stalled.begin()
	}
	thaw := s.freeze(client)
	defer thaw()
	sleepUpTo(random, timeout/2)
	state.stalled.end()
	state.gateShut.Store(false)
	sleepUpTo(random, timeout/2)
	s.expectService(server, 0)
	if started := state.waiters.Load(); started > hoardLimit {
		violation("over the limit", "%s has started %d calls for %s, which reads no replies", processName(server), started, processName(client))
	}
}

// expectService checks that a bystander's calls do not wait for an offender's.
func (s *storm) expectService(server int, calls ...binder.Flags) {
	ctx, cancel := context.WithTimeout(s.Context(), hangTimeout/2) // before the offender reports a hang
	defer cancel()
	for _, flags := range calls {
		reply, err := (*s.roots[server].Load()).Transact(ctx, orderNothing, nil, flags)
		reply.Release()
		if err != nil {
			violation("bystander held up", "a call to %s with flags %d gave: %v", processName(server), flags, err)
		}
	}
}
