package supervisor

import "time"

// An Event is a step in a daemon's life.
type Event struct {
	Daemon string
	Kind   EventKind
	// PID is 0 if the program could not be started.
	PID int
	// Err says how an Exited daemon ended. It is nil for exit status 0.
	Err error
	// Backoff is how long an Exited daemon waits before it can be started again.
	Backoff time.Duration
}

// An EventKind says what happened to a daemon.
type EventKind string

// The kinds of event, in the order in which they come.
const (
	Started EventKind = "started"
	Ready   EventKind = "ready"
	Exited  EventKind = "exited"
)
