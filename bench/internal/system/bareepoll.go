package system

import (
	"bufio"
	"context"
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// An epollLoop is the floor for many clients: one thread answers each ready
// connection in turn. Its sockets block, and Go's poller never sees them.
type epollLoop struct {
	epoll, listener int
	conns           map[int32]*epollConn
}

type epollConn struct {
	file   *os.File
	input  *bufio.Reader
	server bareServer
}

func serveBareEpoll(_ context.Context, at Address, _ Work) error {
	return serveSocket(at, func(listener net.Listener) error {
		file, err := listener.(*net.UnixListener).File()
		if err != nil {
			return err
		}
		defer file.Close()
		epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
		if err != nil {
			return err
		}
		loop := epollLoop{epoll: epoll, listener: int(file.Fd()), conns: map[int32]*epollConn{}}
		return loop.run()
	})
}

func (l *epollLoop) run() error {
	if err := l.watch(l.listener); err != nil {
		return err
	}
	events := make([]unix.EpollEvent, 512)
	for {
		n, err := unix.EpollWait(l.epoll, events, -1)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return err
		}
		for _, event := range events[:n] {
			if conn := l.conns[event.Fd]; conn != nil {
				l.answer(event.Fd, conn)
			} else if err := l.accept(); err != nil {
				return err
			}
		}
	}
}

func (l *epollLoop) watch(fd int) error {
	return unix.EpollCtl(l.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
}

func (l *epollLoop) accept() error {
	fd, _, err := unix.Accept4(l.listener, unix.SOCK_CLOEXEC)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), "client")
	input := bufio.NewReader(file)
	l.conns[int32(fd)] = &epollConn{file: file, input: input, server: bareServer{end: bareEnd{reader: input, writer: file}}}
	return l.watch(fd)
}

// answer serves all that one read brings, since epoll will not tell of it again.
func (l *epollLoop) answer(fd int32, conn *epollConn) {
	for more := true; more; more = conn.input.Buffered() > 0 {
		if err := conn.server.serveOne(); err != nil {
			conn.file.Close()
			delete(l.conns, fd)
			return
		}
	}
}

func dialBareEpoll(_ context.Context, at Address) (Client, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "server")
	err = unix.Connect(fd, &unix.SockaddrUnix{Name: at.socket()})
	return &bareClient{end: bareEnd{reader: bufio.NewReader(file), writer: file}}, err
}
