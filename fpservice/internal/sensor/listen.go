package sensor

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
)

// attentionInterval is how often to ask whether the owner is still in the foreground. The kernel
// does not announce that. A match never relies on it: it asks again.
const attentionInterval = 250 * time.Millisecond

// ErrUserSwitched ends what was being done for a user who is no longer the current one.
var ErrUserSwitched = fmt.Errorf("%w: another user is at the machine now", scheduler.ErrCanceled)

// listen runs a request that waits for fingers. It passes the HAL's answers to handle, until that
// is done or the HAL has stopped. Once the operation is cancelled, the HAL's error gives way to
// the reason for that.
func (t *turn) listen(ctx context.Context, touches int32, start func() (*hal.Stream, error), handle func(hal.Event) (done bool, err error)) error {
	if err := t.op.Reason(); err != nil {
		return err
	}
	stream, err := start()
	if err != nil {
		return err
	}
	defer stream.Close()

	t.Watcher.Listening(t.op.Kind, t.User)
	defer t.Watcher.Idle()
	t.Progress.Listening(touches)
	defer t.conn.Watch(ctx)()

	var attention <-chan time.Time
	if t.CheckAccess != nil {
		attention = time.Tick(attentionInterval)
	}
	for canceling := t.op.Canceling(); ; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-attention:
			if err := t.CheckAccess(); err != nil {
				t.op.Cancel(err)
			}
		case <-canceling:
			canceling = nil
			if stream.Cancel(ctx) != nil {
				return t.op.Reason()
			}
		case e := <-stream.Events():
			switch e.Kind {
			case hal.Failed:
				return cmp.Or(t.op.Reason(), e.Err)
			case hal.Acquired:
				if t.touched != nil {
					t.touched()
				}
				t.update(t.User, func(u *userState) { u.Acquired++ })
				t.Watcher.Acquired(e.Help)
				t.Progress.Acquired(e.Help)
			default:
				if done, err := handle(e); done || err != nil {
					return err
				}
			}
		}
	}
}
