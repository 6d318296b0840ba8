package system

import (
	"crypto/sha256"
	"time"
)

// Work is what an echo's handler does before it answers. The floors and D-Bus do none.
type Work struct {
	Sleep time.Duration
	// Hashes is an amount of computing. It is a count and not a time, so that a
	// handler that has to share its core does not get away with less.
	Hashes int
	// Borrow lets the handler use the request's bytes in place, where the system can.
	Borrow bool
}

func (w Work) do() {
	if w.Sleep > 0 {
		time.Sleep(w.Sleep)
	}
	var sum [sha256.Size]byte
	for range w.Hashes {
		sum = sha256.Sum256(sum[:])
	}
}

// HashesIn returns how many hashes an undisturbed core computes in d.
func HashesIn(d time.Duration) int {
	if d == 0 {
		return 0
	}
	trial := Work{Hashes: 1000}
	fastest := time.Hour
	for range 100 {
		start := time.Now()
		trial.do()
		fastest = min(fastest, time.Since(start))
	}
	return int(d * time.Duration(trial.Hashes) / fastest)
}
