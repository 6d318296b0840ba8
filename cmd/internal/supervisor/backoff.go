package supervisor

import "time"

const (
	firstDelay = 50 * time.Millisecond
	maxDelay   = 5 * time.Second
	// steadyRun is how long a daemon must have been ready for its next restart to count as the first.
	steadyRun = 2 * time.Second
)

// A backoff spaces out restarts. The first is immediate.
type backoff struct{ next time.Duration }

// after returns the wait that follows a run in which the daemon was ready for the given time.
func (b *backoff) after(uptime time.Duration) time.Duration {
	if uptime >= steadyRun {
		b.next = 0
	}
	delay := b.next
	b.next = min(max(2*delay, firstDelay), maxDelay)
	return delay
}
