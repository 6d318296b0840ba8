package bindertest

import "time"

// ShortenLeakPatience is for the tests that leak on purpose, and for their children.
func ShortenLeakPatience() (restore func()) {
	old := leakPatience
	leakPatience = 50 * time.Millisecond
	return func() { leakPatience = old }
}
