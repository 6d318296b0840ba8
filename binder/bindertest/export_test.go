package bindertest

import "time"

// ShortenLeakTimeout is for the tests that leak on purpose, and for their children.
func ShortenLeakTimeout() (restore func()) {
	old := leakTimeout
	leakTimeout = 50 * time.Millisecond
	return func() { leakTimeout = old }
}
