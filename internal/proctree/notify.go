package proctree

import (
	"crypto/rand"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// A notifySocket receives systemd's readiness and watchdog messages. Its name is abstract,
// so it needs no folder and leaves no file.
type notifySocket struct {
	conn       *net.UnixConn
	ready      chan struct{}
	heartbeats atomic.Uint64
	last       string // a message that only we know, and that ends watch
	reading    sync.WaitGroup
	closing    sync.Once
}

func listenNotify() (*notifySocket, error) {
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: "@binder-notify-" + rand.Text()})
	if err != nil {
		return nil, fmt.Errorf("listen for readiness: %w", err)
	}
	raw, err := conn.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_PASSCRED, 1) })
	}
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("listen for readiness: %w", err)
	}
	return &notifySocket{conn: conn, ready: make(chan struct{}), last: rand.Text()}, nil
}

func (n *notifySocket) address() string { return n.conn.LocalAddr().String() }

// watch reads until close, so that later messages never block their sender.
// Anyone can write to an abstract socket: only the given process or user counts.
func (n *notifySocket) watch(pid int, uid uint32) {
	markReady := sync.OnceFunc(func() { close(n.ready) })
	n.reading.Go(func() {
		// With room for the credentials alone, the kernel closes any descriptors sent along.
		text, oob := make([]byte, 4096), make([]byte, syscall.CmsgSpace(syscall.SizeofUcred))
		for {
			size, oobSize, _, _, err := n.conn.ReadMsgUnix(text, oob)
			if err != nil || string(text[:size]) == n.last {
				return
			}
			sender := credentials(oob[:oobSize])
			if sender == nil || int(sender.Pid) != pid && sender.Uid != uid {
				continue
			}
			for line := range strings.SplitSeq(string(text[:size]), "\n") {
				switch line {
				case "READY=1":
					markReady()
				case "WATCHDOG=1":
					n.heartbeats.Add(1)
				}
			}
		}
	})
}

// close lets watch read what has already arrived.
func (n *notifySocket) close() { n.closing.Do(n.drain) }

func (n *notifySocket) drain() {
	if sender, err := net.DialUnix("unixgram", nil, n.conn.LocalAddr().(*net.UnixAddr)); err == nil {
		_ = sender.SetDeadline(time.Now().Add(time.Second)) // against a flood from a stranger
		if _, err := sender.Write([]byte(n.last)); err == nil {
			n.reading.Wait()
		}
		sender.Close()
	}
	n.conn.Close()
	n.reading.Wait()
}

func credentials(oob []byte) *syscall.Ucred {
	messages, err := syscall.ParseSocketControlMessage(oob)
	if err != nil || len(messages) == 0 {
		return nil
	}
	sender, _ := syscall.ParseUnixCredentials(&messages[0])
	return sender
}
