package binder

import (
	"testing"
	"time"
)

func TestFloodOfReportsIsCountedAndNotLogged(t *testing.T) {
	var r reporter
	for i := range reportsPerSecond + 5 {
		if _, allowed := r.admit(time.Hour); allowed != (i < reportsPerSecond) {
			t.Fatalf("report %d: allowed is %v", i, allowed)
		}
	}
	if omitted, allowed := r.admit(time.Hour + time.Second); omitted != 5 || !allowed {
		t.Fatalf("a second later: %d omitted, and allowed is %v", omitted, allowed)
	}
}
