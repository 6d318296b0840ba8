package folder

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// backlog asks for as many waiting connections as the kernel allows.
const backlog = 1<<16 - 1

// A Peer is the kernel's account of a process that connected.
type Peer struct {
	UID, GID uint32
	PID      int
	Groups   []uint32
}

// A Listener is a process's socket in the folder.
type Listener struct {
	folder Folder
	owner  uint32
	path   string
	file   *os.File
	raw    syscall.RawConn
}

// Listen creates the socket for an address.
func (f Folder) Listen(address wire.Address) (*Listener, error) {
	owner, err := f.createPeers()
	if err != nil {
		return nil, err
	}
	f.Sweep(address)
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("creating a socket: %w", err)
	}
	l := &Listener{folder: f, owner: owner, path: f.join(peersName, address.String())}
	draft := draftPrefix + address.String()
	draftPath := f.join(peersName, draft)
	if err = f.withSocketName(draft, func(a unix.Sockaddr) error { return unix.Bind(fd, a) }); err == nil {
		// The mode is open because Accept does the checking.
		err = errors.Join(unix.Listen(fd, backlog), os.Chmod(draftPath, 0o666), os.Rename(draftPath, l.path))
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

// Accept waits for a connection from a user who may take part in the context.
// After Close it returns os.ErrClosed; any other error may pass.
func (l *Listener) Accept() (int, Peer, error) {
	for {
		var (
			fd        int
			acceptErr error
		)
		if l.raw.Read(func(listener uintptr) bool {
			fd, _, acceptErr = unix.Accept4(int(listener), unix.SOCK_CLOEXEC)
			return !errors.Is(acceptErr, unix.EAGAIN)
		}) != nil {
			return 0, Peer{}, os.ErrClosed
		}
		if acceptErr != nil {
			return 0, Peer{}, acceptErr
		}
		peer, err := identify(fd)
		if err == nil && (trusted(peer.UID, l.owner) || peer.UID == self() || l.folder.Shared()) {
			return fd, peer, nil
		}
		unix.Close(fd)
	}
}

// Close stops listening and removes the socket.
func (l *Listener) Close() {
	os.Remove(l.path)
	l.file.Close()
}

func identify(fd int) (Peer, error) {
	cred, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return Peer{}, err
	}
	// x/sys has no wrapper for an option that is a list.
	groups := make([]uint32, 16)
	for {
		size := uint32(4 * len(groups))
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_PEERGROUPS,
			uintptr(unsafe.Pointer(&groups[0])), uintptr(unsafe.Pointer(&size)), 0)
		switch errno {
		case 0:
			return Peer{UID: cred.Uid, GID: cred.Gid, PID: int(cred.Pid), Groups: groups[: size/4 : size/4]}, nil
		case unix.ERANGE:
			groups = make([]uint32, size/4)
		default:
			return Peer{}, errno
		}
	}
}
