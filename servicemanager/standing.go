package servicemanager

import (
	"context"
	"errors"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// errSuperseded ends a standing request that a newer one has taken the place of.
var errSuperseded = errors.New("superseded")

// A standingRequest is a name or subscription that each new manager must be told of.
type standingRequest struct {
	what                         string // for the log
	object                       binder.Object
	establish, restore, withdraw request

	end  context.CancelCauseFunc
	done chan struct{}
	err  error // of the withdrawal; set before done closes
}

// stand establishes s, and then keeps it standing until it is ended, its object
// dies or the client is closed.
func (c *Client) stand(ctx context.Context, patient patience, s *standingRequest) error {
	var life context.Context
	life, s.end = context.WithCancelCause(c.open)
	s.done = make(chan struct{})
	if !c.beginStanding() {
		close(s.done)
		return errClosed
	}
	manager, err := c.ask(ctx, patient, s.establish)
	if err != nil {
		s.end(nil)
		// The manager may have acted before we gave up, so withdraw all the same.
		if ctx.Err() != nil || c.open.Err() != nil {
			manager, _ = c.process.Manager()
		}
		if manager == nil {
			close(s.done)
			c.standing.Done()
			return err
		}
	}

	s.object.Retain()
	go func() {
		defer c.standing.Done()
		c.maintain(life, manager, s)
	}()
	if c.open.Err() != nil {
		return errClosed
	}
	return err
}

// beginStanding makes Close wait for one more request, unless it is too late.
func (c *Client) beginStanding() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open.Err() != nil {
		return false
	}
	c.standing.Add(1)
	return true
}

// awaitEnd waits until s is withdrawn, and reports whether that came before the end of ctx.
func (s *standingRequest) awaitEnd(ctx context.Context) bool {
	select {
	case <-s.done:
		return true
	case <-ctx.Done():
		return false
	}
}

// maintain makes its calls one after another, so a withdrawal never overtakes a restoration.
func (c *Client) maintain(life context.Context, manager binder.Object, s *standingRequest) {
	defer close(s.done)
	defer s.end(nil)
	defer s.object.Release()
	life, stop := binder.WhileAlive(life, s.object)
	defer stop()

	for failures := 0; outlives(life, manager); failures++ {
		manager.Release()
		if manager = c.nextManager(life, failures); manager == nil {
			return
		}
		switch err := s.restore(c.calls, wire.NewIServiceManagerProxy(manager)); {
		case err == nil:
			failures = -1
		case !errors.Is(err, binder.ErrDeadObject) && life.Err() == nil:
			c.log.Error("the new service manager refused", "what", s.what, "error", err)
		}
	}
	defer manager.Release()
	if !errors.Is(context.Cause(life), errSuperseded) && s.object.IsAlive() {
		if err := s.withdraw(c.calls, wire.NewIServiceManagerProxy(manager)); !errors.Is(err, binder.ErrDeadObject) {
			s.err = err
		}
	}
}

// nextManager outlasts passing trouble, such as a lack of descriptors. It is nil once life has ended.
func (c *Client) nextManager(life context.Context, failures int) binder.Object {
	for logged := false; backOff(life, failures); failures++ {
		manager, err := c.waitManager(life)
		if err == nil || errors.Is(err, binder.ErrClosed) {
			return manager
		}
		if !logged && life.Err() == nil {
			c.log.Warn("cannot reach the service manager; still trying", "error", err)
			logged = true
		}
	}
	return nil
}

// outlives waits for life to end or the manager to die, and reports whether life goes on.
func outlives(life context.Context, manager binder.Object) bool {
	both, stop := binder.WhileAlive(life, manager)
	defer stop()
	<-both.Done()
	return life.Err() == nil
}
