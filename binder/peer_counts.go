package binder

import (
	"errors"
	"sync"

	"github.com/gobinder/gobinder/binder/internal/stream"
)

var errTooManyConnections = errors.New("there are too many connections with the peer")

// peerCounts counts the connections in one direction, by the peer's process and
// user, and keeps each user's budget.
type peerCounts struct {
	limits *Limits

	mu    sync.Mutex
	byPID map[int]int
	byUID map[uint32]*userCounts
}

type userCounts struct {
	connections int
	budget      stream.Budget
}

func newPeerCounts(limits *Limits) *peerCounts {
	return &peerCounts{limits: limits, byPID: map[int]int{}, byUID: map[uint32]*userCounts{}}
}

// add counts a connection, and returns its user's budget.
func (c *peerCounts) add(pid int, uid uint32) (*stream.Budget, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	user := c.byUID[uid]
	if user == nil {
		user = &userCounts{budget: stream.Budget{Limit: int64(c.limits.BytesPerUser)}}
	}
	switch {
	case user.connections >= c.limits.ConnectionsPerUser:
		return nil, errTooManyConnections
	case pid != 0 && c.byPID[pid] >= c.limits.ConnectionsPerProcess: // 0 is everyone outside our pid namespace
		return nil, errTooManyConnections
	case user.budget.Drawn() > 2*user.budget.Limit+stream.Allowance:
		// Or reconnecting for a new allowance would pile up calls without end.
		return nil, stream.ErrOverBudget
	}
	user.connections++
	c.byUID[uid] = user
	c.byPID[pid]++
	return &user.budget, nil
}

func (c *peerCounts) remove(pid int, uid uint32) {
	c.mu.Lock()
	if c.byPID[pid]--; c.byPID[pid] == 0 {
		delete(c.byPID, pid)
	}
	c.byUID[uid].connections--
	c.mu.Unlock()
	c.forgetIfIdle(uid)
}

// forgetIfIdle drops a user who has no connection, and no call left from one.
func (c *peerCounts) forgetIfIdle(uid uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if user := c.byUID[uid]; user != nil && user.connections == 0 && user.budget.Drawn() == 0 {
		delete(c.byUID, uid)
	}
}
