package token

import (
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/vendorhal/internal/random"
)

// The limits on open challenges.
const (
	ChallengeLifetime = 10 * time.Minute
	MaxChallenges     = 64
)

// Challenges holds the values that an enrolment's token may answer. The zero value is empty.
type Challenges struct {
	mu   sync.Mutex
	open []challenge // oldest first
}

type challenge struct {
	value   int64
	expires time.Duration
}

// Open returns a new challenge, and drops the oldest if there are too many.
func (c *Challenges) Open(now time.Duration) int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.open) == MaxChallenges {
		c.open = slices.Delete(c.open, 0, 1)
	}
	value := random.ID()
	c.open = append(c.open, challenge{value, now + ChallengeLifetime})
	return value
}

// Revoke ends a challenge, or all of them if value is 0.
func (c *Challenges) Revoke(value int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open = slices.DeleteFunc(c.open, func(o challenge) bool { return value == 0 || o.value == value })
}

// IsLive reports whether value is open and has not expired.
func (c *Challenges) IsLive(value int64, now time.Duration) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.open, func(o challenge) bool { return o.value == value && now < o.expires })
}
