package fpd

import "time"

const (
	freeRestarts = 3
	firstDelay   = 50 * time.Millisecond
	maxDelay     = 5 * time.Second
	maxStrikes   = freeRestarts + 8 // enough to reach maxDelay
)

// A backoff spaces out the restarts of a failing HAL. Each failure is a strike, and each second
// that the HAL ran before it takes one away, so only a HAL that keeps failing is made to wait.
type backoff struct{ strikes int }

func (b *backoff) delay(ranFor time.Duration) time.Duration {
	b.strikes = min(max(b.strikes-int(ranFor/time.Second), 0)+1, maxStrikes)
	if b.strikes <= freeRestarts {
		return 0
	}
	return min(firstDelay<<(b.strikes-freeRestarts-1), maxDelay)
}
