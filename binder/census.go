package binder

import "github.com/gobinder/gobinder/binder/internal/link"

// A census counts the connections in one direction, by the peer's process and
// user. The process's lock guards it.
type census struct {
	limits *Limits
	byPID  map[int]int
	byUID  map[uint32]*userCensus
}

type userCensus struct {
	connections int
	budget      link.Budget
}

func newCensus(limits *Limits) census {
	return census{limits: limits, byPID: map[int]int{}, byUID: map[uint32]*userCensus{}}
}

// enter returns the user's budget, or nil if the peer has too many connections.
func (c census) enter(pid int, uid uint32) *link.Budget {
	user := c.byUID[uid]
	if user == nil {
		user = &userCensus{budget: link.Budget{Limit: int64(c.limits.BytesPerUser)}}
	}
	// Pid 0 stands for all the processes outside our pid namespace.
	if user.connections >= c.limits.ConnectionsPerUser || pid != 0 && c.byPID[pid] >= c.limits.ConnectionsPerProcess {
		return nil
	}
	user.connections++
	c.byUID[uid] = user
	c.byPID[pid]++
	return &user.budget
}

func (c census) leave(pid int, uid uint32) {
	if c.byPID[pid]--; c.byPID[pid] == 0 {
		delete(c.byPID, pid)
	}
	if c.byUID[uid].connections--; c.byUID[uid].connections == 0 {
		delete(c.byUID, uid)
	}
}
