package link

import (
	"fmt"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Poller watches the links that nobody is reading, with one goroutine.
//
// The sockets stay out of Go's own poller, which would wake a thread for every
// message and again whenever the peer reads one. Only this epoll set is in it.
type Poller struct {
	fd   int
	file *os.File
	done chan struct{}

	mu    sync.Mutex
	links map[int32]*Link
}

// NewPoller starts a poller.
func NewPoller() (*Poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("creating an epoll set: %w", err)
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("preparing an epoll set: %w", err)
	}
	p := &Poller{fd: fd, file: os.NewFile(uintptr(fd), "epoll"), done: make(chan struct{}), links: map[int32]*Link{}}
	raw, err := p.file.SyscallConn()
	if err != nil {
		p.file.Close()
		return nil, err
	}
	go func() {
		defer close(p.done)
		_ = raw.Read(func(uintptr) bool { p.dispatch(); return false }) // until Close
	}()
	return p, nil
}

// dispatch reports every event that is waiting.
func (p *Poller) dispatch() {
	var events [64]unix.EpollEvent
	for {
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd),
			uintptr(unsafe.Pointer(&events)), uintptr(len(events)), 0, 0, 0)
		if errno == unix.EINTR {
			continue
		}
		if errno != 0 {
			return
		}
		for _, event := range events[:n] {
			p.mu.Lock()
			l := p.links[event.Fd]
			p.mu.Unlock()
			if l != nil {
				l.notice()
			}
		}
		if int(n) < len(events) {
			return
		}
	}
}

func (p *Poller) add(l *Link) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	event := unix.EpollEvent{Events: unix.EPOLLONESHOT, Fd: int32(l.fd)}
	if err := unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, l.fd, &event); err != nil {
		return fmt.Errorf("watching a connection: %w", err)
	}
	p.links[event.Fd] = l
	return nil
}

// watch asks for one report of the given events. Like the removal below, it
// cannot fail for a socket that add accepted.
func (p *Poller) watch(fd int, events uint32) {
	_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_MOD, fd, &unix.EpollEvent{Events: events | unix.EPOLLONESHOT, Fd: int32(fd)})
}

func (p *Poller) remove(l *Link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.links, int32(l.fd))
	_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, l.fd, nil)
}

// Close stops the poller. Its links must be closed first.
func (p *Poller) Close() {
	p.file.Close()
	<-p.done
}
