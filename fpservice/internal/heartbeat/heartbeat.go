// Package heartbeat notices a process that has stopped answering while nothing is being asked of
// it. Death notices cover only the processes that exit.
package heartbeat

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// ErrSilent says that the peer is there but does not answer.
var ErrSilent = errors.New("no answer")

// Watch probes until ctx ends, when it returns nil, or until the peer fails. A silent peer is
// given up between timeout and 1.25 times timeout after it went silent.
func Watch(ctx context.Context, timeout time.Duration, probe func(context.Context) error) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(timeout / 4):
		}
		err := within(ctx, timeout/2, probe)
		if errors.Is(err, context.DeadlineExceeded) {
			// Ask twice, because it may be we who were stopped.
			err = within(ctx, timeout/2, probe)
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, context.DeadlineExceeded):
			return fmt.Errorf("%w for %v", ErrSilent, timeout)
		case err != nil:
			return err
		}
	}
}

func within(ctx context.Context, timeout time.Duration, probe func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return probe(ctx)
}
