package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Backlog asks for as many waiting connections as the kernel allows.
const Backlog = 1<<16 - 1

// ErrNoneWaiting says that a listener has no connection to accept.
var ErrNoneWaiting = errors.New("no connection is waiting")

// A Peer is the kernel's account of a process that connected.
type Peer struct {
	UID, GID uint32
	PID      int
	Groups   []uint32
	// GroupsErr says why Groups is empty, on a kernel that cannot name them.
	GroupsErr error
}

// A Listener is a process's socket in the folder.
type Listener struct {
	folder  Folder
	address wire.Address
	owner   uint32
	path    string
	file    *os.File
	raw     syscall.RawConn
	lock    *os.File // on the folder; nil if it cannot be had
	// replaced says that path now leads to another listener.
	replaced bool
}

// Listen creates the socket for an address.
func (f Folder) Listen(address wire.Address) (*Listener, error) {
	if self() != address.UID { // peers would take the socket for an impostor's
		return nil, fmt.Errorf("this process joined as uid %d and is now uid %d; change the user before joining", address.UID, self())
	}
	owner, err := f.createPeers()
	if err != nil {
		return nil, err
	}
	f.Sweep(address)
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("creating a socket: %w", err)
	}
	l := &Listener{folder: f, address: address, owner: owner, path: f.join(peersName, address.String()), lock: f.protect()}
	draft := draftPrefix + address.String()
	draftPath := f.join(peersName, draft)
	if err = f.withSocketName(draft, func(a unix.Sockaddr) error { return unix.Bind(fd, a) }); err == nil {
		// The mode is open because Admits does the checking.
		err = errors.Join(unix.Listen(fd, Backlog), os.Chmod(draftPath, 0o666), os.Rename(draftPath, l.path))
	}
	l.file = os.NewFile(uintptr(fd), l.path)
	if err == nil {
		l.raw, err = l.file.SyscallConn()
	}
	if err != nil {
		l.Close()
		os.Remove(draftPath)
		return nil, fmt.Errorf("listening in context %q: %w", f.Path, err)
	}
	return l, nil
}

// protect takes a shared lock on the folder. systemd-tmpfiles spares such a
// folder, and all in it, when it ages the one above.
func (f Folder) protect() *os.File {
	dir, err := os.Open(f.Path)
	if err != nil {
		return nil // then the manager's lock must do
	}
	if unix.Flock(int(dir.Fd()), unix.LOCK_SH|unix.LOCK_NB) != nil {
		dir.Close()
		return nil
	}
	return dir
}

// HasSocket reports false if the socket of an address has been deleted.
func (f Folder) HasSocket(address wire.Address) bool {
	_, err := os.Lstat(f.join(peersName, address.String()))
	return !errors.Is(err, fs.ErrNotExist)
}

// Replace makes the socket again. The caller closes the old listener.
func (l *Listener) Replace() (*Listener, error) {
	// Whoever makes the folder owns the context, which must not change hands.
	if _, err := l.folder.Owner(); errors.Is(err, fs.ErrNotExist) && self() != l.owner {
		return nil, err
	}
	next, err := l.folder.Listen(l.address)
	l.replaced = err == nil
	return next, err
}

// Await waits until a connection can be accepted. It reports false after Close.
func (l *Listener) Await() bool { return l.raw.Read(readable) == nil }

func readable(fd uintptr) bool {
	n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
	return n > 0 || err != nil
}

// Accept returns a connection that is waiting, or ErrNoneWaiting. Any other
// error may pass.
func (l *Listener) Accept() (fd int, peer Peer, err error) {
	closed := l.raw.Control(func(listener uintptr) {
		fd, _, err = unix.Accept4(int(listener), unix.SOCK_CLOEXEC)
		if err != nil && !readable(listener) { // a shortage of descriptors is reported even then
			err = unix.EAGAIN
		}
	})
	if closed != nil || errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINVAL) {
		return 0, Peer{}, ErrNoneWaiting
	}
	if err != nil {
		return 0, Peer{}, err
	}
	cred, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		unix.Close(fd)
		return 0, Peer{}, fmt.Errorf("the kernel does not name the peer: %w", err)
	}
	peer = Peer{UID: cred.Uid, GID: cred.Gid, PID: int(cred.Pid)}
	peer.Groups, peer.GroupsErr = peerGroups(fd)
	return fd, peer, nil
}

// Admits returns an error unless the peer may take part in the context.
func (l *Listener) Admits(peer Peer) error {
	if trusted(peer.UID, l.owner) || peer.UID == self() || l.folder.Shared() {
		return nil
	}
	return errPrivate(l.owner)
}

// Refuse makes later connections fail. Those that wait can still be accepted.
func (l *Listener) Refuse() {
	_ = l.raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RD) }) // Close follows anyway
	l.lock.Close()                                                                   // which frees a descriptor to accept with
}

// Close stops listening and removes the socket.
func (l *Listener) Close() {
	if !l.replaced {
		os.Remove(l.path)
	}
	l.file.Close()
	l.lock.Close()
}

// peerGroups makes the call itself: x/sys has no wrapper for an option that is a list.
func peerGroups(fd int) ([]uint32, error) {
	groups := make([]uint32, 16)
	for {
		size := uint32(4 * len(groups))
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_PEERGROUPS,
			uintptr(unsafe.Pointer(&groups[0])), uintptr(unsafe.Pointer(&size)), 0)
		switch errno {
		case 0:
			return groups[: size/4 : size/4], nil
		case unix.ERANGE:
			groups = make([]uint32, size/4)
		default:
			return nil, errno
		}
	}
}
