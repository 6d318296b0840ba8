package system

import (
	"context"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/binder"
)

// Burst is the number of events in one call of a broadcast.
const Burst = 100

// A listener is a client whose server can be sent events, and counts them as posts.
type listener interface {
	posted(ctx context.Context) (int64, error)
	// burst returns what sends Burst events to the servers of all, who are of its own system.
	burst(ctx context.Context, all []Client, payload []byte) (func(context.Context) error, error)
}

// Broadcast returns a call that sends Burst events to the server of every
// client, and waits until each server has handled them all.
func Broadcast(ctx context.Context, clients []Client, payload []byte) (Call, error) {
	first, ok := clients[0].(listener)
	if !ok {
		return nil, errors.ErrUnsupported
	}
	send, err := first.burst(ctx, clients, payload)
	var sent int64
	return func(ctx context.Context, _ int64) error {
		if err := send(ctx); err != nil {
			return err
		}
		sent += Burst
		for _, client := range clients {
			handled, err := awaitPosts(func() (int64, error) { return client.(listener).posted(ctx) }, sent)
			if err != nil {
				return err
			}
			if handled != sent {
				return fmt.Errorf("a listener handled %d of %d events", handled, sent)
			}
		}
		return nil
	}, err
}

func (binderClient) burst(ctx context.Context, all []Client, payload []byte) (func(context.Context) error, error) {
	var listeners binder.Listeners[echoaidl.IEchoProxy]
	for _, client := range all {
		if _, err := listeners.Add(ctx, client.(binderClient).echo); err != nil {
			return nil, err
		}
	}
	return func(ctx context.Context) error {
		for range Burst {
			listeners.Broadcast(func(ctx context.Context, to echoaidl.IEchoProxy) error { return to.Post(ctx, payload) })
		}
		return listeners.Drain(ctx)
	}, nil
}

func (c dbusClient) burst(_ context.Context, _ []Client, payload []byte) (func(context.Context) error, error) {
	return func(context.Context) error {
		for range Burst {
			if err := c.conn.Emit(busPath, busInterface+".Event", payload); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
