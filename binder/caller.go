package binder

import (
	"context"
	"os"
	"slices"
)

// A Caller is the kernel's account of the process that made a call, as of when
// it connected.
type Caller struct {
	// UID and GID are the effective ids.
	UID, GID uint32
	// PID is 0 for a process outside this one's pid namespace. A pid can be
	// reused, so decide access by user and group.
	PID int
	// Groups are the supplementary groups.
	Groups []uint32
}

// callerKey finds the *holderConn whose peer is the caller.
type callerKey struct{}

func callingConn(ctx context.Context) *holderConn {
	c, _ := ctx.Value(callerKey{}).(*holderConn)
	return c
}

// CallerOf returns the immediate caller of the handler that was given ctx.
// Outside a call it is this process. A call on a local object keeps the
// identity that its context has.
func CallerOf(ctx context.Context) Caller {
	if c := callingConn(ctx); c != nil {
		caller := c.caller
		caller.Groups = slices.Clone(caller.Groups)
		return caller
	}
	self := Caller{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()), PID: os.Getpid()}
	groups, _ := os.Getgroups() // without them, fewer grants match
	for _, gid := range groups {
		self.Groups = append(self.Groups, uint32(gid))
	}
	return self
}

// ClearCaller returns a context in which the caller is this process, for work
// that a handler does on its own authority. To restore the identity, go back
// to ctx. Other processes always see the real sender of a call.
func ClearCaller(ctx context.Context) context.Context {
	return context.WithValue(ctx, callerKey{}, (*holderConn)(nil))
}
