package binder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Manager returns the root object of the context's service manager, which
// needs no reference, or [ErrNoManager]. A restarted manager is a new object.
// Package servicemanager is the usual way to call it.
func (p *Process) Manager() (Object, error) {
	address, err := p.folder.Manager()
	switch {
	case p.lifetime.Err() != nil:
		return nil, ErrClosed
	case errors.Is(err, folder.ErrGone):
		return nil, p.errNoManager()
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w: %w", p.errNoManager(), err)
	case err != nil:
		return nil, err
	}
	p.acceptor.check() // a new manager may be in a new folder
	root, err := p.resolve(wire.Reference{Owner: address}, 0)
	if err != nil {
		return nil, err
	}
	defer root.unpin()
	// A manager that only dropped the connection runs on, so no successor is to be awaited.
	if proxy, remote := root.(*Proxy); remote && proxy.ref.conn.absent.Load() {
		return nil, p.errNoManager()
	}
	root.Retain()
	return root, nil
}

func (p *Process) errNoManager() error {
	return fmt.Errorf("%w in %q; the command servicemanager starts one", ErrNoManager, p.Dir())
}

// WaitManager is [Process.Manager], but waits for a manager to start.
func (p *Process) WaitManager(ctx context.Context) (root Object, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(p.lifetime, func() { cancel(ErrClosed) })()
	if waitErr := p.folder.AwaitManager(ctx, func() bool {
		root, err = p.Manager()
		return !errors.Is(err, ErrNoManager)
	}); waitErr != nil {
		return nil, fmt.Errorf("%w: %w", err, context.Cause(ctx))
	}
	return root, err
}

// ManagerConfig is what a manager decides for its whole context.
type ManagerConfig struct {
	// Shared lets every user who can reach the folder take part. Otherwise only
	// the folder's owner and root can.
	Shared bool
	// Permissions says who passes [CheckPermission]. It stays in force until
	// the next manager replaces it.
	Permissions map[string]Grant
}

// BecomeManager makes a local object the one that [Process.Manager] returns
// throughout the context, until the process closes. It fails with
// [ErrManagerRunning] if the context has a manager. Only the folder's owner or
// root may call it. If the folder, or the manager's part of it, is deleted, the
// process logs that and closes, so that its clients move on to a successor.
func (p *Process) BecomeManager(root Interface, config ManagerConfig) error {
	local, ok := objectOf(root).(*Local)
	if !ok {
		return fmt.Errorf("%w: a manager's root must be a local object", ErrBadValue)
	}
	seat, err := p.folder.TakeSeat(config.Shared)
	if errors.Is(err, folder.ErrTaken) {
		return fmt.Errorf("%w in %q", ErrManagerRunning, p.Dir())
	}
	if err != nil {
		return err
	}
	if err := p.occupy(seat, local, config); err != nil {
		seat.Close()
		return err
	}
	return nil
}

func (p *Process) occupy(seat *folder.Seat, root *Local, config ManagerConfig) error {
	if err := seat.Publish(config.permissions()); err != nil {
		return fmt.Errorf("publishing the permissions: %w", err)
	}
	if err := p.acceptor.listen(); err != nil {
		return err
	}
	p.exports.setRoot(root)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed.Load() {
		return ErrClosed
	}
	if err := seat.Announce(p.address); err != nil {
		return fmt.Errorf("announcing the manager: %w", err)
	}
	p.seat = seat
	p.running.Go(func() {
		if lost := seat.AwaitLoss(p.serving); lost != nil {
			p.log.report(slog.LevelError, "the manager stops, since nobody can find it any more", slog.Any("cause", lost))
			go p.Close() // which waits for this goroutine
		}
	})
	return nil
}
