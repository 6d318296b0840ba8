package system

import (
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"

	"github.com/godbus/dbus/v5"
)

const (
	busInterface = "bench.Echo"
	busPath      = "/bench/Echo"
)

// busDaemon is a private bus, with the settings of a session bus.
var busDaemon = &Daemon{
	Program: "dbus-daemon",
	Ready:   "unix:",
	Prepare: func(dir string) ([]string, error) {
		return []string{"--session", "--nofork", "--nopidfile", "--print-address", "--address", busAddress(dir)}, nil
	},
}

func busAddress(dir string) string {
	return "unix:path=" + dbus.EscapeBusAddressValue(filepath.Join(dir, "bus"))
}

func busName(at Address) string { return fmt.Sprint("bench.Echo", at.Server) }

func serveDBus(_ context.Context, at Address, _ Work) error {
	conn, err := dbus.Connect(busAddress(at.Dir))
	if err != nil {
		return err
	}
	server := &dbusServer{}
	if err := conn.Export(server, busPath, busInterface); err != nil {
		return err
	}
	if err := conn.AddMatchSignal(dbus.WithMatchInterface(busInterface)); err != nil {
		return err
	}
	// With room for a whole burst, godbus needs no goroutine for each signal.
	signals := make(chan *dbus.Signal, 2*Burst)
	conn.Signal(signals)
	go server.count(signals)

	reply, err := conn.RequestName(busName(at), dbus.NameFlagDoNotQueue)
	if err == nil && reply != dbus.RequestNameReplyPrimaryOwner {
		err = fmt.Errorf("the name %s is taken", busName(at))
	}
	return err
}

type dbusServer struct{ posts atomic.Int64 }

func (s *dbusServer) count(signals <-chan *dbus.Signal) {
	for signal := range signals {
		if signal.Path == busPath {
			s.posts.Add(1)
		}
	}
}

func (*dbusServer) Echo(data []byte) ([]byte, *dbus.Error) { return data, nil }

func (s *dbusServer) Post([]byte) *dbus.Error {
	s.posts.Add(1)
	return nil
}

func (s *dbusServer) Posted() (int64, *dbus.Error) { return s.posts.Load(), nil }

// busConn is a client process's one connection, however many servers it has.
var busConn *dbus.Conn

func dialDBus(_ context.Context, at Address) (_ Client, err error) {
	if busConn == nil {
		if busConn, err = dbus.Connect(busAddress(at.Dir)); err != nil {
			return nil, err
		}
	}
	return dbusClient{busConn, busConn.Object(busName(at), busPath)}, nil
}

// dbusClient is slow with large payloads: godbus encodes a byte array one
// element at a time.
type dbusClient struct {
	conn   *dbus.Conn
	object dbus.BusObject
}

func (c dbusClient) Echo(ctx context.Context, payload, _ []byte) (reply []byte, err error) {
	err = c.object.CallWithContext(ctx, busInterface+".Echo", 0, payload).Store(&reply)
	return reply, err
}

func (c dbusClient) Feed(ctx context.Context) (Feed, error) {
	send := func(payload []byte) error {
		return c.object.CallWithContext(ctx, busInterface+".Post", dbus.FlagNoReplyExpected, payload).Err
	}
	return newPolledFeed(send, func() (int64, error) { return c.posted(ctx) })
}

func (c dbusClient) posted(ctx context.Context) (n int64, err error) {
	err = c.object.CallWithContext(ctx, busInterface+".Posted", 0).Store(&n)
	return n, err
}
