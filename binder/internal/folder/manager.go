package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	managerName = "manager"
	lockName    = "manager.lock"
)

// ErrTaken says that another process is the manager.
var ErrTaken = errors.New("the manager's lock is taken")

// A Seat is the right to be the context's manager. It ends with its process.
type Seat struct {
	folder Folder
	lock   *os.File
	target string // of the link that announces this manager
}

// TakeSeat makes this process the manager, and opens or closes the context to
// other users.
func (f Folder) TakeSeat(shared bool) (*Seat, error) {
	if shared && f.mustBeOurs {
		return nil, errors.New("a shared context needs a folder that its users can name: set BINDER_DIR")
	}
	owner, err := f.createPeers()
	if err != nil {
		return nil, err
	}
	if !trusted(self(), owner) {
		return nil, fmt.Errorf("only uid %d, who owns %q, may run its manager: %w", owner, f.Path, fs.ErrPermission)
	}
	lock, err := os.OpenFile(f.join(lockName), os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	if err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = ErrTaken
	}
	if err == nil && self() != owner {
		err = lock.Chown(int(owner), -1)
	}
	if err == nil {
		err = f.setShared(shared)
	}
	if err != nil {
		lock.Close()
		return nil, err
	}
	return &Seat{folder: f, lock: lock}, nil
}

func (f Folder) setShared(shared bool) error {
	if !shared {
		return os.Chmod(f.join(peersName), privateMode)
	}
	// Any other mode is an administrator's choice of who may take part.
	if info, err := os.Stat(f.Path); err == nil && info.Mode().Perm() == privateMode {
		if err := os.Chmod(f.Path, 0o755); err != nil {
			return err
		}
	}
	return os.Chmod(f.join(peersName), sharedMode)
}

// Announce tells the context where the manager listens.
func (s *Seat) Announce(address wire.Address) error {
	draft := s.folder.join(draftPrefix + managerName)
	os.Remove(draft)
	s.target = filepath.Join(peersName, address.String())
	if err := os.Symlink(s.target, draft); err != nil {
		return err
	}
	return os.Rename(draft, s.folder.join(managerName))
}

func (s *Seat) announced() bool {
	target, err := os.Readlink(s.folder.join(managerName))
	return err == nil && target == s.target
}

// AwaitLoss waits until the manager's files have been deleted or replaced, and
// says which. It returns nil when ctx ends.
func (s *Seat) AwaitLoss(ctx context.Context) error {
	const removals = unix.IN_DELETE | unix.IN_MOVED_FROM | unix.IN_MOVED_TO
	w := newWatch(ctx)
	defer w.close()
	_ = w.add(s.folder.Path, removals) // check reports a folder that has gone
	_ = w.add(s.folder.join(peersName), unix.IN_DELETE|unix.IN_MOVED_FROM)
	w.addPath(s.folder.Path)
	for ctx.Err() == nil {
		if err := s.check(); err != nil && ctx.Err() == nil {
			return err
		}
		w.wait()
	}
	return nil
}

// check takes only absence for a loss, and no error that may pass.
func (s *Seat) check() error {
	for _, name := range []string{managerName, lockName, s.target} {
		if _, err := os.Lstat(s.folder.join(name)); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%q has been deleted", s.folder.join(name))
		}
	}
	if target, err := os.Readlink(s.folder.join(managerName)); err == nil && target != s.target {
		return fmt.Errorf("%q now leads to another manager", s.folder.join(managerName))
	}
	return nil
}

// Close gives the seat up.
func (s *Seat) Close() {
	if s.announced() {
		os.Remove(s.folder.join(managerName))
	}
	// Closing alone would leave the lock with a child that has yet to exec.
	_ = unix.Flock(int(s.lock.Fd()), unix.LOCK_UN)
	s.lock.Close()
}

// Manager returns the address of the last manager to announce itself. The error
// is ErrGone if there is none, and fs.ErrPermission if there is none for this user.
func (f Folder) Manager() (wire.Address, error) {
	var target string
	owner, err := f.Owner()
	if err == nil && !trusted(self(), owner) && !f.Shared() {
		err = errPrivate(owner)
	}
	if err == nil {
		target, err = os.Readlink(f.join(managerName))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return wire.Address{}, ErrGone
	}
	if err != nil {
		return wire.Address{}, err
	}
	address, ok := wire.ParseAddress(filepath.Base(target))
	if !ok || !trusted(address.UID, owner) {
		return wire.Address{}, fmt.Errorf("%q does not lead to a manager run by the folder's owner", f.join(managerName))
	}
	return address, nil
}

// AwaitManager calls found now, and again after each announcement, until it
// reports true or ctx ends.
func (f Folder) AwaitManager(ctx context.Context, found func() bool) error {
	if found() {
		return nil
	}
	w := newWatch(ctx)
	defer w.close()
	for ctx.Err() == nil {
		f.watchForManager(w)
		if found() { // it may have come before the watch
			return nil
		}
		w.wait()
	}
	return ctx.Err()
}

// watchForManager watches the folder or, until the manager has made that, its
// nearest ancestor.
func (f Folder) watchForManager(w *watch) {
	const changes = unix.IN_CREATE | unix.IN_MOVED_TO | unix.IN_DELETE_SELF | unix.IN_MOVE_SELF
	w.addPath(f.Path)
	dir, missing := f.Path, ""
	var err, parentErr error
	for {
		// A folder reports its own deletion only when the last socket that was
		// bound in it has closed. Its real parent reports that at once.
		parentErr = w.add(dir+"/..", unix.IN_DELETE|unix.IN_MASK_ADD)
		if err = w.add(dir, changes|unix.IN_MASK_ADD); !errors.Is(err, unix.ENOENT) {
			break
		}
		dir, missing = filepath.Dir(dir), dir
	}
	// Polling covers a folder that this user may not look into yet or that was made
	// just now, and a symbolic link that leads nowhere.
	_, statErr := os.Lstat(missing)
	w.polling = err != nil || parentErr != nil || statErr == nil
}
