package binder_test

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// A rawPeer speaks the protocol by hand, so that it can speak it wrongly.
type rawPeer struct {
	*net.UnixConn
	w *world
}

// rootHandle is the handle under which a greeted rawPeer holds the manager.
const rootHandle = 1

// A target is a process whose root object any rawPeer can claim, with an honest
// client beside it.
type target struct {
	*world
	process *binder.Process
	honest  binder.Object
}

func (w *world) newTarget(handler binder.Handler, limits binder.Limits) *target {
	t := &target{world: w, process: w.join(binder.WithLimits(limits))}
	w.ok(t.process.BecomeManager(binder.NewLocal("test.Target", handler), binder.ManagerConfig{}))
	var err error
	t.honest, err = w.join().Manager()
	w.ok(err)
	w.ok(t.honest.Ping(w.ctx))
	return t
}

func (t *target) dial() *rawPeer {
	t.Helper()
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: filepath.Join(t.dir, "manager")})
	t.ok(err)
	t.ok(conn.SetDeadline(time.Now().Add(guard)))
	t.Cleanup(func() { conn.Close() })
	return &rawPeer{UnixConn: conn, w: t.world}
}

func helloFrame() []byte {
	quota := wire.Quota{Transaction: 16 << 20, Calls: 256, Window: 64 << 20, ObjectWindow: 1 << 20}
	return frame(wire.Header{Type: wire.TypeHello}, wire.Hello{Features: wire.FeatureRings, Quota: quota}.Append(nil))
}

func greeting() []byte {
	return append(helloFrame(), frame(wire.Header{Type: wire.TypeClaim, Handle: rootHandle}, wire.Claim{}.Append(nil))...)
}

func (t *target) greet() *rawPeer {
	t.Helper()
	p := t.dial()
	p.send(greeting())
	h, _ := p.next()
	equal(t.world, "first frame", h.Type, wire.TypeHello)
	return p
}

// recovered checks that the honest client is served, and that nothing of any
// other peer is left.
func (t *target) recovered() {
	t.Helper()
	t.ok(t.try(t.honest, codeNothing, nil))
	t.eventually("only the honest client is left", func() bool {
		s := t.process.Stats()
		return s.Connections == 1 && s.Calls == 0 && s.Proxies == 0
	})
}

func frame(h wire.Header, body []byte) []byte {
	if h.Size == 0 {
		h.Size = uint32(len(body))
	}
	var head [wire.HeaderSize]byte
	h.Encode(&head)
	return append(head[:], body...)
}

func callFrame(id uint32, code binder.Code, flags wire.Flags, body []byte) []byte {
	return frame(wire.Header{Type: wire.TypeCall, Flags: flags, ID: id, Handle: rootHandle, Code: uint32(code)}, body)
}

// send reports false once the other side has closed the connection.
func (p *rawPeer) send(b []byte, fds ...int) bool {
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	n, _, err := p.WriteMsgUnix(b, rights, nil)
	if err == nil && n < len(b) {
		_, err = p.Write(b[n:])
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.w.Fatal("the other side neither reads nor closes")
	}
	return err == nil
}

func (p *rawPeer) next() (h wire.Header, body []byte) {
	p.w.Helper()
	var head [wire.HeaderSize]byte
	_, err := io.ReadFull(p, head[:])
	p.w.ok(err)
	p.w.ok(h.Decode(&head, wire.MaxTransaction))
	body = make([]byte, h.Size)
	_, err = io.ReadFull(p, body)
	p.w.ok(err)
	return h, body
}

// nextStatus reads a reply that must be a failure.
func (p *rawPeer) nextStatus() binder.Status {
	p.w.Helper()
	h, body := p.next()
	equal(p.w, "frame is a failure", h.Type == wire.TypeReply && h.Flags&wire.FlagFailed != 0, true)
	return binder.Status(numberIn(binder.ParcelOf(body)))
}

// awaitClose reads until the other side closes the connection.
func (p *rawPeer) awaitClose() {
	p.w.Helper()
	if _, err := io.Copy(io.Discard, p); errors.Is(err, os.ErrDeadlineExceeded) {
		p.w.Fatal("the connection stayed open")
	}
}
