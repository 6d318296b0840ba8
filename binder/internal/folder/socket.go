package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	maxSocketPath = len(unix.RawSockaddrUnix{}.Path) - 1
	// A socket has this prefix until it listens, so that no sweep takes it for
	// a dead one.
	draftPrefix = "."
	// A oneway call returns once the kernel has it, and the kernel counts some
	// 770 bytes for the smallest. It doubles this number, which makes room for
	// an object's whole quota of them, as far as net.core.wmem_max allows.
	sendBuffer = 2 << 20

	// An owner gives up on a silent connection, and may do so just as the greeting
	// arrives. So a dial that a pause has made slow is made again.
	slowDial     = 10 * time.Millisecond
	dialAttempts = 3
)

// sendmsg is replaced by tests.
var sendmsg = unix.SendmsgN

var (
	// ErrGone says that the process at an address is dead, whoever has its socket now.
	ErrGone = errors.New("the process has gone")
	// ErrDropped is the ErrGone of a process that listens, but has closed the new connection.
	ErrDropped = fmt.Errorf("%w: it closed the connection", ErrGone)
	// ErrNotNow says that its queue of connections is full, or that this process
	// is short of descriptors or was too slow to greet it.
	ErrNotNow = errors.New("a connection cannot be made yet")
)

// NewAddress returns an address for this process that has never been used.
func NewAddress() wire.Address {
	a := wire.Address{UID: self(), PID: uint32(os.Getpid()), Nonce: rand.Uint64()}
	var namespace unix.Stat_t
	if unix.Stat("/proc/self/ns/pid", &namespace) == nil {
		a.Namespace = namespace.Ino
	}
	return a
}

func sameNamespace(a, b wire.Address) bool { return a.Namespace != 0 && a.Namespace == b.Namespace }

// withSocketName calls use with a name for the socket that fits the kernel's
// limit of 107 bytes, however long the folder's path is.
func (f Folder) withSocketName(name string, use func(unix.Sockaddr) error) error {
	if path := f.join(peersName, name); len(path) <= maxSocketPath {
		return use(&unix.SockaddrUnix{Name: path})
	}
	dir, err := unix.Open(f.join(peersName), unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(dir)
	return use(&unix.SockaddrUnix{Name: fmt.Sprintf("/proc/self/fd/%d/%s", dir, name)})
}

func (f Folder) connect(name string) (int, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return 0, err
	}
	if err := f.withSocketName(name, func(address unix.Sockaddr) error { return unix.Connect(fd, address) }); err != nil {
		unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

// Dial connects from one address to another, has the kernel confirm who listens
// there, and sends the greeting. It never waits. It returns that process's pid,
// with ErrNotNow too if the address tells it.
func (f Folder) Dial(from, to wire.Address, greeting []byte) (fd, pid int, err error) {
	slow := true
	for left := dialAttempts; slow && left > 0; left-- {
		start := time.Now()
		fd, pid, err = f.dial(from, to, greeting)
		slow = time.Since(start) >= slowDial
		if slow && err == nil && left > 1 {
			unix.Close(fd)
		}
	}
	var errno unix.Errno
	errors.As(err, &errno)
	switch errno {
	case 0:
		return fd, pid, err
	case unix.ENOENT, unix.ECONNREFUSED:
		return 0, 0, ErrGone
	case unix.EPIPE:
		if !slow {
			return 0, 0, ErrDropped
		}
		fallthrough
	case unix.EAGAIN, unix.EMFILE, unix.ENFILE, unix.ENOBUFS, unix.ENOMEM:
		if sameNamespace(from, to) {
			pid = int(to.PID)
		}
		return 0, pid, fmt.Errorf("%w: %w", ErrNotNow, err)
	}
	return 0, 0, fmt.Errorf("connecting to pid %d in context %q: %w", to.PID, f.Path, err)
}

func (f Folder) dial(from, to wire.Address, greeting []byte) (fd, pid int, err error) {
	info, err := os.Lstat(f.join(peersName, to.String()))
	if err != nil {
		return 0, 0, err
	}
	if info.Mode().Type() != fs.ModeSocket || ownerOf(info) != to.UID {
		return 0, 0, ErrGone
	}
	if fd, err = f.connect(to.String()); err != nil {
		return 0, 0, err
	}
	peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil || peer.Uid != to.UID || sameNamespace(from, to) && uint32(peer.Pid) != to.PID {
		unix.Close(fd)
		return 0, 0, ErrGone
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, sendBuffer) // with less, senders only wait sooner
	if _, err := sendmsg(fd, greeting, nil, nil, unix.MSG_NOSIGNAL); err != nil {
		unix.Close(fd)
		return 0, 0, err
	}
	return fd, int(peer.Pid), nil
}

// Sweep removes the sockets of dead processes, as far as this user may.
func (f Folder) Sweep(from wire.Address) {
	if _, err := f.Owner(); err != nil {
		return
	}
	entries, _ := os.ReadDir(f.join(peersName)) // a failure leaves them for the next sweep
	for _, entry := range entries {
		name, draft := strings.CutPrefix(entry.Name(), draftPrefix)
		if owner, ok := wire.ParseAddress(name); ok && f.abandoned(from, owner, draft) {
			os.Remove(f.join(peersName, entry.Name()))
		}
	}
}

func (f Folder) abandoned(from, owner wire.Address, draft bool) bool {
	if sameNamespace(from, owner) {
		return errors.Is(syscall.Kill(int(owner.PID), 0), syscall.ESRCH)
	}
	if draft {
		return false
	}
	fd, err := f.connect(owner.String())
	if err == nil {
		unix.Close(fd)
	}
	return errors.Is(err, unix.ECONNREFUSED)
}
