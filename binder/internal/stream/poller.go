package stream

import (
	"fmt"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A poller is the epoll set of the streams that nobody is reading.
//
// The sockets stay out of Go's own poller, which would wake a thread for every
// message and again whenever the peer reads one. Only this set is in it.
type poller struct {
	fd   int
	file *os.File
	raw  syscall.RawConn

	mu      sync.Mutex
	streams map[int32]*Stream
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("creating an epoll set: %w", err)
	}
	p := &poller{fd: fd, streams: map[int32]*Stream{}}
	err = unix.SetNonblock(fd, true)
	p.file = os.NewFile(uintptr(fd), "epoll")
	if err == nil {
		p.raw, err = p.file.SyscallConn()
	}
	if err != nil {
		p.file.Close()
		return nil, fmt.Errorf("preparing an epoll set: %w", err)
	}
	return p, nil
}

// run reports events as they come, and calls after each time, until the file is closed.
func (p *poller) run(after func()) {
	_ = p.raw.Read(func(fd uintptr) bool {
		p.report(fd)
		after()
		return false
	})
}

// poll reports the events that are waiting, if the file is still open.
func (p *poller) poll() { _ = p.raw.Control(p.report) }

func (p *poller) report(fd uintptr) {
	var events [64]unix.EpollEvent
	for {
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd,
			uintptr(unsafe.Pointer(&events)), uintptr(len(events)), 0, 0, 0)
		if errno == unix.EINTR {
			continue
		}
		if errno != 0 {
			return
		}
		for _, event := range events[:n] {
			p.mu.Lock()
			s := p.streams[event.Fd]
			p.mu.Unlock()
			if s != nil {
				s.notice()
			}
		}
		if int(n) < len(events) {
			return
		}
	}
}

func (p *poller) add(fd int, s *Stream) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	event := unix.EpollEvent{Events: unix.EPOLLONESHOT, Fd: int32(fd)}
	if err := unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &event); err != nil {
		return fmt.Errorf("watching a connection: %w", err)
	}
	p.streams[event.Fd] = s
	return nil
}

// watch asks for one report of the given events. Like the removal below, it
// cannot fail for a socket that add accepted.
func (p *poller) watch(fd int, events uint32) {
	_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_MOD, fd, &unix.EpollEvent{Events: events | unix.EPOLLONESHOT, Fd: int32(fd)})
}

func (p *poller) remove(fd int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.streams, int32(fd))
	_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, fd, nil)
}
