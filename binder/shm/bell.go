package shm

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/wait"
)

// A bell is one end of a queue's socket. A byte wakes the other end, and the
// kernel hangs up for an end that dies.
//
// The peer may have kept a copy of this end, and can put that into blocking
// mode. So each call says for itself that it will not wait.
type bell struct {
	conn io.Closer
	raw  syscall.RawConn
	// rung holds a token if a byte has come since the last was taken.
	rung chan struct{}
	// hungUp is closed when listen ends.
	hungUp chan struct{}
}

// newBell duplicates socket. Its goroutine ends with close, or when the peer goes.
func newBell(socket *os.File) (*bell, error) {
	conn, err := net.FileConn(socket)
	if err != nil {
		return nil, err
	}
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		conn.Close()
		return nil, err
	}
	b := &bell{conn: conn, raw: raw, rung: make(chan struct{}, 1), hungUp: make(chan struct{})}
	go b.listen()
	return b, nil
}

func (b *bell) listen() {
	defer close(b.hungUp)
	var (
		bytes  [64]byte
		n      int
		result error
	)
	receive := func(fd uintptr) (done bool) {
		n, _, result = unix.Recvfrom(int(fd), bytes[:], unix.MSG_DONTWAIT)
		return !errors.Is(result, unix.EAGAIN)
	}
	// One receive a Read, so that close can stop a peer that never stops ringing.
	for b.raw.Read(receive) == nil && result == nil && n > 0 {
		wait.Wake(b.rung)
	}
}

// ring ignores errors: a full socket will wake the peer anyway, and listen reports a broken one.
func (b *bell) ring() {
	_ = b.raw.Control(func(fd uintptr) { _ = unix.Send(int(fd), []byte{0}, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL) })
}

// hangUp reaches the peer even if copies of this end are still open.
func (b *bell) hangUp() {
	_ = b.raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RDWR) })
}

func (b *bell) close() {
	b.hangUp()
	b.conn.Close()
	<-b.hungUp
}
