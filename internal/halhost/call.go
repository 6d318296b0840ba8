package halhost

import (
	"errors"
	"fmt"
	"net/rpc"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
)

// ErrDied marks a call that failed because the HAL has ended.
var ErrDied = errors.New("the HAL died")

// Call calls the HAL. Its error is a *halwire.Refusal or ErrDied. It needs no context, because a
// HAL that takes too long is killed.
func Call[Args, Result any](h *HAL, method halwire.Method[Args, Result], args Args) (Result, error) {
	limit := h.timeout
	if method.Slow {
		limit *= slowFactor
	}
	disarm := h.killAfter(limit, method.Name)
	defer disarm()

	var result, zero Result
	err := h.rpc.Call("Plugin."+method.Name, args, &result)
	var refusal rpc.ServerError
	switch {
	case err == nil:
		return result, nil
	case errors.As(err, &refusal):
		return zero, halwire.ParseRefusal(string(refusal))
	}
	h.child.disconnected(err)
	return zero, fmt.Errorf("%w: %w", ErrDied, h.Err())
}

// killAfter kills the HAL unless disarm is called within limit. It waits in two steps: if this
// process was the one that was stopped, the first ends as soon as it resumes, and the second
// gives the HAL's answer time to be read.
func (h *HAL) killAfter(limit time.Duration, what string) (disarm func()) {
	var disarmed atomic.Bool
	timer := time.AfterFunc(limit*2/3, func() {
		time.AfterFunc(limit/3, func() {
			if !disarmed.Load() {
				h.child.kill(fmt.Errorf("it was killed for taking over %v with %s", limit, what))
			}
		})
	})
	return func() {
		disarmed.Store(true)
		timer.Stop()
	}
}

// heartbeat finds a HAL that has stopped while a request waits for a finger.
func (h *HAL) heartbeat() {
	ticks := time.Tick(h.timeout / 3)
	for {
		select {
		case <-h.child.exited:
			return
		case <-ticks:
			if _, err := Call(h, halwire.Ping, halwire.None{}); err != nil {
				h.child.kill(fmt.Errorf("it was killed because %w", err))
			}
		}
	}
}
