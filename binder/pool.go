package binder

import (
	"context"
	"log/slog"
	"time"
)

// starvation is how long a call waits for a handler before that is reported.
const starvation = 100 * time.Millisecond

// A pool bounds the handlers that run at once. Calls enter in order of arrival.
type pool struct {
	running chan struct{}
	log     *reporter
}

func (p pool) tryEnter() bool {
	select {
	case p.running <- struct{}{}:
		return true
	default:
		return false
	}
}

func (p pool) enter(ctx context.Context) error {
	if err := ctx.Err(); err != nil || p.tryEnter() {
		return err
	}
	defer time.AfterFunc(starvation, func() {
		p.log.report(slog.LevelWarn, "a call is waiting because all handlers are busy", slog.Int("handlers", cap(p.running)))
	}).Stop()
	select {
	case p.running <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p pool) leave() { <-p.running }
