package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	managerName = "manager"
	lockName    = "manager.lock"
	// pollPeriod is for a user who has run out of inotify instances, or may
	// not look into the folder yet.
	pollPeriod = 200 * time.Millisecond
)

// ErrTaken says that another process is the manager.
var ErrTaken = errors.New("the manager's lock is taken")

// A Seat is the right to be the context's manager. It ends with its process.
type Seat struct {
	folder Folder
	lock   *os.File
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
	if err := os.Symlink(filepath.Join(peersName, address.String()), draft); err != nil {
		return err
	}
	return os.Rename(draft, s.folder.join(managerName))
}

// Close gives the seat up.
func (s *Seat) Close() {
	os.Remove(s.folder.join(managerName))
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
	for !found() {
		if done, err := f.awaitChange(ctx, found); done || err != nil {
			return err
		}
	}
	return nil
}

func (f Folder) awaitChange(ctx context.Context, found func() bool) (bool, error) {
	events, err := f.watch()
	if err != nil {
		select {
		case <-time.After(pollPeriod):
		case <-ctx.Done():
		}
		return false, ctx.Err()
	}
	defer events.Close()
	if found() { // it may have come before the watch
		return true, nil
	}
	defer context.AfterFunc(ctx, func() { events.Close() })()
	var event [unix.SizeofInotifyEvent + unix.NAME_MAX + 1]byte
	_, _ = events.Read(event[:]) // any outcome is a reason to look again
	return false, ctx.Err()
}

// watch reports new entries in the folder or, until the manager has made
// that, in its nearest ancestor.
func (f Folder) watch() (*os.File, error) {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, err
	}
	const changes = unix.IN_CREATE | unix.IN_MOVED_TO | unix.IN_DELETE_SELF | unix.IN_MOVE_SELF
	for dir, missing := f.Path, ""; ; dir, missing = filepath.Dir(dir), dir {
		if _, err = unix.InotifyAddWatch(fd, dir, changes); errors.Is(err, unix.ENOENT) {
			continue
		}
		if _, statErr := os.Stat(missing); err == nil && statErr == nil {
			_, err = unix.InotifyAddWatch(fd, missing, changes) // made just now
		}
		if err != nil {
			unix.Close(fd)
			return nil, err
		}
		return os.NewFile(uintptr(fd), "inotify"), nil
	}
}
