package binder_test

import (
	"bytes"
	"context"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

func newServiceTarget(t *testing.T, limits binder.Limits) *target {
	return newEmptyWorld(t, binder.TransportAuto).newTarget(new(service).handle, limits)
}

func TestMalformedFramesCloseOnlyTheirConnection(t *testing.T) {
	greeted := func(h wire.Header, body ...byte) []byte { return append(greeting(), frame(h, body)...) }
	for _, c := range []struct {
		cause string
		sent  []byte
	}{
		{"the limit is", []byte("GET / HTTP/1.1\r\nHost: example.invalid\r\n\r\n")},
		{"did not begin with a hello", callFrame(1, codeNothing, 0, nil)},
		{"does not speak", frame(wire.Header{Type: wire.TypeHello}, []byte("hi"))},
		{"below the protocol's least", frame(wire.Header{Type: wire.TypeHello}, wire.Hello{}.Append(nil))},
		{"second hello", append(helloFrame(), helloFrame()...)},
		{"claims 4294967295 bytes", greeted(wire.Header{Type: wire.TypeCall, Size: math.MaxUint32})},
		{"too small for its tables", greeted(wire.Header{Type: wire.TypeCall, Objects: 9}, 1, 2, 3)},
		{"claims 254 files", greeted(wire.Header{Type: wire.TypeCall, Files: 254})},
		{"descriptors and has none", greeted(wire.Header{Type: wire.TypeCall, Files: 1})},
		{"frame of type 99", greeted(wire.Header{Type: 99})},
		{"frame of type 3", greeted(wire.Header{Type: wire.TypeReply})},
		{"a claim has 1 bytes", greeted(wire.Header{Type: wire.TypeClaim, Handle: 2}, 0)},
		{"switched to shared memory out of turn", greeted(wire.Header{Type: wire.TypeSwitch})},
		{"offered shared memory out of turn", greeted(wire.Header{Type: wire.TypeOffer})},
	} {
		t.Run(c.cause, func(t *testing.T) {
			target := newServiceTarget(t, binder.Limits{})
			p := target.dial()
			p.send(c.sent)
			p.awaitClose()
			target.awaitLog(c.cause)
			target.recovered()
		})
	}
}

func TestFramesCutShortAnywhereLeaveNothing(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{})
	whole := append(greeting(), callFrame(1, codeEcho, 0, []byte("\xc4\x03abc"))...)
	for cut := range whole {
		p := target.dial()
		p.send(whole[:cut])
		p.Close()
	}
	target.recovered()
}

func TestClaimedLengthsAllocateLittle(t *testing.T) {
	const peers = 20
	target := newServiceTarget(t, binder.Limits{})
	before := heapInUse()
	for range peers {
		target.greet().send(frame(wire.Header{Type: wire.TypeCall, Size: 16 << 20}, nil))
	}
	target.ok(target.try(target.honest, codeNothing, nil))
	if grown := heapInUse() - before; grown > peers*(1<<20+256<<10) {
		t.Fatalf("%d empty claims of 16 MiB took %d bytes", peers, grown)
	}
}

func TestSilentPeerIsDropped(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{Handshake: time.Second})
	silent, halting := target.dial(), target.dial()
	halting.send(helloFrame()[:50])
	silent.awaitClose()
	halting.awaitClose()
	target.awaitLog("did not introduce itself")
	target.recovered()
}

func TestConnectionsFromOneProcessAreLimited(t *testing.T) {
	for _, limits := range []binder.Limits{{ConnectionsPerProcess: 3}, {ConnectionsPerUser: 3}} {
		target := newServiceTarget(t, limits)
		first, second := target.greet(), target.greet()
		target.dial().awaitClose()
		target.awaitLog("too many connections")
		first.Close()
		second.Close()
		target.recovered()
	}
}

func TestGuessedHandlesAndTokensReachNothing(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{})
	private := objectIn(target.call(target.honest, codeNew, nil)) // handle 2, but only on its own connection
	target.ok(private.Ping(target.ctx))
	p := target.greet()
	for _, code := range []binder.Code{codeNothing, binder.CodePing} {
		p.send(frame(wire.Header{Type: wire.TypeCall, ID: 1, Handle: 2, Code: uint32(code)}, nil))
		equal(target.world, "status", p.nextStatus(), binder.ErrFailedTransaction)
	}

	guess := wire.Claim{Token: wire.NewToken(), Ticket: 1}
	p.send(frame(wire.Header{Type: wire.TypeClaim, Handle: 2}, guess.Append(nil)))
	h, _ := p.next()
	equal(target.world, "answer to a guess", h.Type, wire.TypeGone)

	p.send(frame(wire.Header{Type: wire.TypeRelease, Handle: 2}, nil))
	owner, _ := wire.ParseAddress(filepath.Base(target.socketOf(os.Getpid())))
	body := wire.Reference{Owner: owner, Claim: guess}.Append([]byte("\xd6\x01\x00\x00\x00\x00"))
	p.send(frame(wire.Header{Type: wire.TypeCall, ID: 1, Handle: rootHandle, Code: uint32(codeRelay), Objects: 1}, body))
	equal(target.world, "a call on a forged reference", p.nextStatus(), binder.ErrDeadObject)

	for value, want := range map[string]binder.Status{
		"\xd6\x01\x00\x00\x00\x07": binder.ErrBadIndex, // no such entry
		"\xd6\x09\x00\x00\x00\x00": binder.ErrBadType,  // no such kind of object
	} {
		p.send(callFrame(1, codeKeep, 0, []byte(value)))
		equal(target.world, "a bad object", p.nextStatus(), want)
	}
	target.ok(private.Ping(target.ctx))
	p.Close()
	target.recovered()
}

func TestHeldObjectsAreLimited(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{Objects: 3})
	var last binder.Object
	for range 3 { // with the root, one too many
		last = objectIn(target.call(target.honest, codeNew, nil))
		defer last.Release()
	}
	target.eventually("the surplus proxy is dead", func() bool { return !last.IsAlive() })
	target.recovered()
}

func TestSurplusDescriptorsAreClosed(t *testing.T) {
	for _, claimed := range []uint16{0, 1} {
		target := newServiceTarget(t, binder.Limits{})
		output, input, err := os.Pipe()
		target.ok(err)
		p, fd := target.greet(), int(input.Fd())
		p.send(frame(wire.Header{Type: wire.TypeCall, Handle: rootHandle, Files: claimed}, nil), fd, fd, fd)
		input.Close()
		p.awaitClose()
		equal(target.world, "contents", contents(output), "")
		target.recovered()
	}
}

func TestFloodsEndInAClosedConnection(t *testing.T) {
	small := binder.Limits{TransactionBytes: 1 << 20, BufferBytes: 256 << 10, Calls: 8}
	bigEcho := blob(make([]byte, 50_000))
	defer bigEcho.Release()
	for _, c := range []struct {
		name, cause string
		frame       func(i uint32) []byte
	}{
		{"calls", "more calls in progress", func(i uint32) []byte { return callFrame(i, codeGate, 0, nil) }},
		{"oneways", "had credit for", func(uint32) []byte { return callFrame(0, codeGate, wire.FlagOneway, make([]byte, 1000)) }},
		{"one ID", "reused the ID", func(uint32) []byte { return callFrame(1, codeGate, 0, nil) }},
		{"unread replies", "more calls in progress", func(i uint32) []byte { return callFrame(i, codeEcho, 0, bigEcho.Bytes()) }},
		{"unread pings", "does not read", func(i uint32) []byte { return bytes.Repeat(callFrame(i, binder.CodePing, 0, nil), 100) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newEmptyWorld(t, binder.TransportAuto)
			g := w.newGate()
			target := w.newTarget(g.handler, small)
			p, sent := target.greet(), 0
			for i := uint32(1); p.send(c.frame(i)); i++ {
				if sent += len(c.frame(i)); sent > 64<<20 {
					t.Fatal("the flood was never cut off")
				}
			}
			w.awaitLog(c.cause)
			w.ok(w.try(target.honest, codeNothing, nil))
			g.open()
			target.recovered()
		})
	}
}

// Each connection stays within its own limits, and some go away again.
func TestManyConnectionsShareOneUsersBudget(t *testing.T) {
	const size = 1 << 20
	whole := callFrame(0, codeGate, wire.FlagOneway, make([]byte, size))
	for name, sent := range map[string][]byte{"queued calls": whole, "unfinished frames": whole[:size]} {
		t.Run(name, func(t *testing.T) {
			w := newEmptyWorld(t, binder.TransportAuto)
			g := w.newGate()
			target := w.newTarget(g.handler, binder.Limits{BytesPerUser: 4 * size})
			var peers []*rawPeer
			for range 8 {
				p := target.greet()
				p.send(sent)
				if peers = append(peers, p); len(sent) == len(whole) {
					p.Close()
				}
			}
			w.awaitLog("too much waiting")
			w.ok(w.try(target.honest, codeNothing, nil))
			g.open()
			for _, p := range peers {
				p.Close()
			}
			target.recovered()
			w.ok(w.try(target.honest, codeEcho, blob(make([]byte, 2*size))))
		})
	}
}

func TestReferencesCannotOpenConnectionsWithoutLimit(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	sender := w.join()
	victim := w.share(w.join(binder.WithLimits(binder.Limits{ConnectionsPerUser: 3})), newService(), sender)
	var many []binder.Object
	for range 4 {
		many = append(many, w.share(w.join(), newService(), sender))
	}
	w.is(w.try(victim, codeNothing, objects(many...)), binder.ErrFailedTransaction)
	w.ok(w.try(victim, codeNothing, nil))
}

// offerRings moves a raw peer to shared memory, and returns both its orderly
// and its raw view of that memory.
func (p *rawPeer) offerRings() (*ring.Region, []byte) {
	region, fd, err := ring.Create()
	p.w.ok(err)
	defer unix.Close(fd)
	var stat unix.Stat_t
	p.w.ok(unix.Fstat(fd, &stat))
	memory, err := unix.Mmap(fd, 0, int(stat.Size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	p.w.ok(err)
	p.w.Cleanup(func() { region.Close(); p.w.ok(unix.Munmap(memory)) })
	p.send(frame(wire.Header{Type: wire.TypeOffer, Files: 1}, nil), fd)
	h, _ := p.next()
	equal(p.w, "answer to the offer", h.Type, wire.TypeSwitch)
	p.send(frame(wire.Header{Type: wire.TypeSwitch}, nil))
	return region, memory
}

func (p *rawPeer) sendByRing(region *ring.Region, b []byte) bool {
	_, _ = region.Writer.Write(b) // this peer corrupts its own view too
	region.Writer.Publish()
	return p.send([]byte{0})
}

func TestScribblingOnSharedMemoryHurtsOnlyTheScribbler(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{})
	random := rand.New(rand.NewPCG(1, 2))
	echo := append([]byte("\xc5\x03\xe8"), make([]byte, 1000)...)
	for range 100 {
		p := target.greet()
		region, memory := p.offerRings()
		// The positions and flags, or the bytes on their way in.
		area := [][]byte{memory[:1024], memory[len(memory)-2*ring.Capacity:][:50_000]}[random.IntN(2)]
		for i := uint32(1); i < 50 && p.sendByRing(region, callFrame(i, codeEcho, 0, echo)); i++ {
			for range 20 {
				area[random.IntN(len(area))] = byte(random.Uint32())
			}
		}
		p.Close()
	}
	target.recovered()
}

func TestImpossibleRingPositionClosesTheConnection(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{})
	p := target.greet()
	_, memory := p.offerRings()
	memory[7] = 0xff
	p.send([]byte{0})
	p.awaitClose()
	target.awaitLog("corrupted the shared memory")
	target.recovered()
}

func TestDeathHalfwayThroughARingWrite(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{})
	whole := callFrame(1, codeEcho, 0, make([]byte, 100_000))
	for _, cut := range []int{1, wire.HeaderSize - 1, wire.HeaderSize, len(whole) - 1} {
		p := target.greet()
		region, _ := p.offerRings()
		p.sendByRing(region, whole[:cut])
		p.Close()
	}
	target.recovered()
}

func TestMemoryThatCouldShrinkIsDeclined(t *testing.T) {
	target := newServiceTarget(t, binder.Limits{})
	fd, err := unix.MemfdCreate("unsealed", unix.MFD_CLOEXEC)
	target.ok(err)
	defer unix.Close(fd)
	target.ok(unix.Ftruncate(fd, 64<<10+2*ring.Capacity))
	p := target.greet()
	p.send(frame(wire.Header{Type: wire.TypeOffer, Files: 1}, nil), fd)
	p.send(callFrame(1, codeNothing, 0, nil))
	h, _ := p.next()
	equal(target.world, "the socket carries on", h.Type, wire.TypeReply)
}

// fakeOwner makes a raw peer the manager, and returns a proxy for it.
func (w *world) fakeOwner() (binder.Object, *rawPeer) {
	name := filepath.Join("peers", folder.NewAddress().String())
	w.ok(os.Mkdir(filepath.Join(w.dir, "peers"), 0o700))
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: filepath.Join(w.dir, name)})
	w.ok(err)
	defer listener.Close()
	w.ok(os.Symlink(name, filepath.Join(w.dir, "manager")))
	proxy, err := w.join().Manager()
	w.ok(err)
	conn, err := listener.AcceptUnix()
	w.ok(err)
	w.Cleanup(func() { conn.Close() })
	return proxy, &rawPeer{UnixConn: conn, w: w}
}

func TestHostileOwnerGivesItsCallerAnError(t *testing.T) {
	reply := func(h wire.Header, body ...byte) []byte {
		h.Type = wire.TypeReply
		return slices.Concat(helloFrame(), frame(h, body))
	}
	for name, c := range map[string]struct {
		sent []byte
		want error
	}{
		"noise":          {randomBytes(1, 100), binder.ErrDeadObject},
		"huge reply":     {reply(wire.Header{ID: 1, Size: math.MaxUint32}), binder.ErrDeadObject},
		"unasked reply":  {reply(wire.Header{ID: 77}), binder.ErrDeadObject},
		"a call":         {slices.Concat(helloFrame(), callFrame(1, 1, 0, nil)), binder.ErrDeadObject},
		"damaged error":  {reply(wire.Header{ID: 1, Flags: wire.FlagFailed}, 0xdb, 0xff, 0xff, 0xff, 0xff), binder.ErrNotEnoughData},
		"nothing at all": {nil, context.DeadlineExceeded},
	} {
		t.Run(name, func(t *testing.T) {
			w := newEmptyWorld(t, binder.TransportSocket)
			proxy, owner := w.fakeOwner()
			ctx := w.ctx
			if c.sent == nil {
				ctx = w.shortly()
			}
			result := w.start(ctx, proxy, codeNothing, nil)
			if c.sent != nil {
				for h, _ := owner.next(); h.Type != wire.TypeCall; {
					h, _ = owner.next()
				}
				owner.send(c.sent)
			}
			w.is(receive(w, result), c.want)
		})
	}
}

func FuzzConnection(f *testing.F) {
	reference := wire.Reference{Owner: wire.Address{UID: 1, PID: 2}}.Append([]byte("\xd6\x01\x00\x00\x00\x00"))
	f.Add(callFrame(1, codeEcho, 0, []byte("\xc4\x03abc")))
	f.Add(frame(wire.Header{Type: wire.TypeCall, ID: 1, Handle: rootHandle, Code: uint32(codeEchoObject), Objects: 1}, reference))
	f.Add(frame(wire.Header{Type: wire.TypeCall, Flags: wire.FlagOneway, Handle: rootHandle, Code: 1, Metadata: 5}, []byte("\x81\xa1k\xa1v")))
	f.Add(slices.Concat(callFrame(1, binder.CodeDump, 0, nil), frame(wire.Header{Type: wire.TypeCancel, ID: 1}, nil)))
	for kind := wire.TypeClaim; kind <= wire.TypeSwitch; kind++ {
		f.Add(frame(wire.Header{Type: kind, Handle: rootHandle}, wire.Claim{Ticket: 1}.Append(nil)))
	}
	f.Fuzz(func(t *testing.T, sent []byte) {
		w := newEmptyWorld(t, binder.TransportAuto)
		target := w.newTarget(func(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
			return new(service).handle(ctx, min(code, codeEchoObject), data, reply)
		}, binder.Limits{})
		p := target.dial()
		p.send(append(greeting(), sent...))
		w.ok(p.CloseWrite())
		p.awaitClose()
		target.recovered()
		if bytes.Contains([]byte(w.log.String()), []byte("panicked")) {
			t.Fatal("a handler panicked")
		}
	})
}
