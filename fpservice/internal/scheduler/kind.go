package scheduler

// Kind says what an operation does, and so how it treats the others.
type Kind int

// The kinds of operation.
const (
	Enroll Kind = iota
	Authenticate
	Detect
	Remove
	Cleanup
	GenerateChallenge
	RevokeChallenge
)

func (k Kind) String() string {
	return [...]string{"enroll", "authenticate", "detect", "remove", "cleanup", "generate-challenge", "revoke-challenge"}[k]
}

// interruptible reports whether the kind waits for a finger, and so could wait for ever.
func (k Kind) interruptible() bool { return k == Enroll || k == Authenticate || k == Detect }

// State is how far an operation has got. The numbers are Android's.
type State int

// The states of an operation.
const (
	Queued State = iota
	QueuedCanceling
	Started
	StartedCanceling
	WaitingForCookie
	Finished
)

func (s State) String() string {
	return [...]string{"queued", "queued, canceling", "started", "started, canceling", "waiting for cookie", "finished"}[s]
}
