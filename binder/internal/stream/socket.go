package stream

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/descriptor"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Sends and receives never block, so they bypass the Go scheduler. Going
// through it would wake its monitor thread for each call of an idle process.

// A sender holds the arguments of sendmsg, so that a send allocates nothing.
type sender struct {
	message unix.Msghdr
	vectors [3]unix.Iovec
}

// send writes what the socket has room for. Files go with the first byte.
func (s *sender) send(fd int, parts [][]byte, files []int) (int, error) {
	count := 0
	for _, part := range parts {
		if len(part) > 0 {
			s.vectors[count].Base = &part[0]
			s.vectors[count].SetLen(len(part))
			count++
		}
	}
	s.message.Iov = &s.vectors[0]
	s.message.SetIovlen(count)
	if len(files) > 0 {
		rights := unix.UnixRights(files...)
		s.message.Control = &rights[0]
		s.message.SetControllen(len(rights))
	}
	n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(fd),
		uintptr(unsafe.Pointer(&s.message)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL)
	*s = sender{}
	switch errno {
	case 0:
		return int(n), nil
	case unix.EAGAIN:
		return 0, nil
	}
	return 0, errno
}

// bell is the byte that wakes the peer once frames travel by ring.
var bell = [][]byte{{0}}

// ringBell wakes the peer, or finds that it no longer reads.
func ringBell(fd int) error {
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd),
		uintptr(unsafe.Pointer(&bell[0][0])), 1, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	if errno == 0 || errno == unix.EAGAIN { // a full socket wakes the peer just as well
		return nil
	}
	return errno
}

// A batch is the descriptors of one frame.
type batch struct {
	files []int
	// truncated is set if this process had no room for all of them.
	truncated bool
}

// A receiver holds the arguments of recvmsg.
type receiver struct {
	message unix.Msghdr
	vector  unix.Iovec
	control [unix.SizeofCmsghdr + 4*(wire.MaxFiles+1)]byte
}

// receive reads into b. It returns unix.EAGAIN if nothing waits, and 0 at the end.
func (r *receiver) receive(fd int, b []byte) (int, *batch, error) {
	r.vector.Base = &b[0]
	r.vector.SetLen(len(b))
	r.message = unix.Msghdr{Iov: &r.vector, Iovlen: 1, Control: &r.control[0]}
	r.message.SetControllen(len(r.control))
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(fd),
		uintptr(unsafe.Pointer(&r.message)), unix.MSG_DONTWAIT|unix.MSG_CMSG_CLOEXEC)
	r.vector.Base = nil
	if errno != 0 {
		return 0, nil, errno
	}
	truncated := r.message.Flags&unix.MSG_CTRUNC != 0
	if r.message.Controllen == 0 && !truncated {
		return int(n), nil, nil
	}
	return int(n), &batch{descriptor.Received(r.control[:r.message.Controllen]), truncated}, nil
}

func hungUp(fd int) bool {
	request := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	for {
		if n, err := unix.Poll(request, 0); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}

func duplicateFiles(files []int) ([]int, error) {
	var copies []int
	for _, fd := range files {
		c, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			descriptor.CloseAll(copies)
			return nil, err
		}
		copies = append(copies, c)
	}
	return copies, nil
}
