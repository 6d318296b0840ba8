package binder

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// reportsPerSecond keeps a peer from flooding the log by provoking reports.
const reportsPerSecond = 20

// A reporter logs what no caller can be told. A nil one, for calls that involve
// no Process, uses the default logger.
type reporter struct {
	logger *slog.Logger

	mu          sync.Mutex
	secondStart time.Duration
	count       int
	omitted     int
}

func (r *reporter) report(level slog.Level, message string, attributes ...slog.Attr) {
	logger := slog.Default()
	if r != nil {
		omitted, allowed := r.admit(monotonic())
		if !allowed {
			return
		}
		if logger = r.logger; omitted > 0 {
			attributes = append(attributes, slog.Int("reports_omitted", omitted))
		}
	}
	logger.LogAttrs(context.Background(), level, "binder: "+message, attributes...)
}

func (r *reporter) admit(now time.Duration) (omitted int, allowed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now-r.secondStart >= time.Second {
		r.secondStart, r.count = now, 0
	}
	if r.count++; r.count > reportsPerSecond {
		r.omitted++
		return 0, false
	}
	omitted, r.omitted = r.omitted, 0
	return omitted, true
}
