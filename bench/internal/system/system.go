// Package system puts each RPC system behind one interface. Every one runs
// with its default settings, over Unix sockets in a folder of its own.
package system

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"time"
)

// Role says how a system's results are used.
type Role int

// The roles. Targets compare ours with the best peer; floors only give scale.
const (
	Ours Role = iota
	Peer
	Floor
)

// A Daemon is another program that a system needs.
type Daemon struct {
	Program string
	// Ready begins the line that it prints when it is ready.
	Ready string
	// Prepare returns its arguments.
	Prepare func(dir string) ([]string, error)
	// CleanUp, if set, removes what the system has left outside dir.
	CleanUp func(dir string)
}

// A System is one way of calling another process.
type System struct {
	Name   string
	Role   Role
	Daemon *Daemon
	// Env is added to the environment of all its processes.
	Env []string
	// Serve returns once clients can connect. Serving ends with the process.
	Serve func(ctx context.Context, at Address, work Work) error
	// Dial's connection also ends with the process.
	Dial func(ctx context.Context, at Address) (Client, error)

	absent error // why it is not built in
}

// Installed returns what the machine lacks to run the system, if anything.
func (s System) Installed() error {
	if s.Daemon == nil {
		return s.absent
	}
	_, err := exec.LookPath(s.Daemon.Program)
	return err
}

// An Address names one of the servers in a folder.
type Address struct {
	Dir    string
	Server int
}

func (a Address) socket() string { return filepath.Join(a.Dir, fmt.Sprint("socket", a.Server)) }

// A Client is a connection to the echo service. It is safe for concurrent use.
type Client interface {
	// Echo returns the server's copy of payload. It goes into spare, if there is
	// one and the system's API allows it.
	Echo(ctx context.Context, payload, spare []byte) ([]byte, error)
	// Feed starts a run of the cheapest messages that the system has.
	Feed(ctx context.Context) (Feed, error)
}

// A Call does one unit of a scenario's work, and checks the result. It puts serial
// into what it sends, so that a stale reply cannot pass. It is for one caller.
type Call func(ctx context.Context, serial int64) error

// ErrWrongReply says that an echo was not faithful.
var ErrWrongReply = errors.New("a reply differs from its request")

// A Feed sends messages without waiting for each to be answered.
type Feed interface {
	Send(payload []byte) error
	// Drain waits for the server, and returns how many messages it has handled.
	Drain() (int64, error)
}

// The names of the systems.
const (
	Gobinder       = "gobinder"
	GobinderSocket = "gobinder-socket"
	NetRPC         = "net/rpc"
	TTRPC          = "ttrpc"
	DRPC           = "drpc"
	GRPC           = "grpc"
	DBus           = "dbus"
	Iceoryx        = "iceoryx"
	IceoryxPolling = "iceoryx-polling"
	BareSocket     = "bare-socket"
	BareEpoll      = "bare-epoll"
	BareShm        = "bare-shm"
)

// All lists the systems in the order of the table.
var All = []System{
	{Name: Gobinder, Role: Ours, Serve: serveBinder, Dial: dialBinder},
	{
		Name: GobinderSocket, Role: Ours, Serve: serveBinder, Dial: dialBinder,
		Env: []string{"BINDER_TRANSPORT=socket"},
	},
	{Name: NetRPC, Role: Peer, Serve: serveNetRPC, Dial: dialNetRPC},
	{Name: TTRPC, Role: Peer, Serve: serveTTRPC, Dial: dialTTRPC},
	{Name: DRPC, Role: Peer, Serve: serveDRPC, Dial: dialDRPC},
	{Name: GRPC, Role: Peer, Serve: serveGRPC, Dial: dialGRPC},
	{Name: DBus, Role: Peer, Daemon: busDaemon, Serve: serveDBus, Dial: dialDBus},
	iceoryxSystem(Iceoryx, false),
	iceoryxSystem(IceoryxPolling, true),
	{Name: BareSocket, Role: Floor, Serve: serveBareSocket, Dial: dialBareSocket},
	{Name: BareEpoll, Role: Floor, Serve: serveBareEpoll, Dial: dialBareEpoll},
	{Name: BareShm, Role: Floor, Serve: serveBareShm, Dial: dialBareShm},
}

// Named returns the system with that name.
func Named(name string) (System, error) {
	for _, s := range All {
		if s.Name == name {
			return s, nil
		}
	}
	return System{}, fmt.Errorf("no system is called %q", name)
}

// serveSocket listens and runs serve in the background. Should serve
// fail, the client's next call fails too and reports it.
func serveSocket(at Address, serve func(net.Listener) error) error {
	listener, err := net.Listen("unix", at.socket())
	if err != nil {
		return err
	}
	go func() {
		defer listener.Close()
		_ = serve(listener)
	}()
	return nil
}

// polledFeed is the Feed of a system with real oneway calls, which can learn
// of their fate only by asking.
type polledFeed struct {
	send         func(payload []byte) error
	posted       func() (int64, error)
	before, sent int64
}

func newPolledFeed(send func([]byte) error, posted func() (int64, error)) (Feed, error) {
	before, err := posted()
	return &polledFeed{send: send, posted: posted, before: before}, err
}

func (f *polledFeed) Send(payload []byte) error {
	f.sent++
	return f.send(payload)
}

func (f *polledFeed) Drain() (int64, error) {
	total, err := awaitPosts(f.posted, f.before+f.sent)
	return total - f.before, err
}

// awaitPosts returns a server's count once it has reached want, or seems to have stopped short.
func awaitPosts(posted func() (int64, error), want int64) (int64, error) {
	for giveUp := time.Now().Add(20 * time.Second); ; time.Sleep(200 * time.Microsecond) {
		if total, err := posted(); err != nil || total >= want || time.Now().After(giveUp) {
			return total, err
		}
	}
}
