package system

import (
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"

	"github.com/godbus/dbus/v5"
)

const (
	busName = "bench.Echo"
	busPath = "/bench/Echo"
)

// BusDaemonCommand starts a private bus in dir, with the settings of a session
// bus. It prints a line when it is ready.
func BusDaemonCommand(dir string) []string {
	return []string{"dbus-daemon", "--session", "--nofork", "--nopidfile", "--print-address", "--address", busAddress(dir)}
}

func busAddress(dir string) string {
	return "unix:path=" + dbus.EscapeBusAddressValue(filepath.Join(dir, "bus"))
}

func serveDBus(_ context.Context, at Address, _ Work) error {
	conn, err := dbus.Connect(busAddress(at.Dir))
	if err != nil {
		return err
	}
	if err := conn.Export(&dbusServer{}, busPath, busName); err != nil {
		return err
	}
	reply, err := conn.RequestName(busName, dbus.NameFlagDoNotQueue)
	if err == nil && reply != dbus.RequestNameReplyPrimaryOwner {
		err = fmt.Errorf("the name %s is taken", busName)
	}
	return err
}

type dbusServer struct{ posts atomic.Int64 }

func (*dbusServer) Echo(data []byte) ([]byte, *dbus.Error) { return data, nil }

func (s *dbusServer) Post([]byte) *dbus.Error {
	s.posts.Add(1)
	return nil
}

func (s *dbusServer) Posted() (int64, *dbus.Error) { return s.posts.Load(), nil }

func dialDBus(_ context.Context, at Address) (Client, error) {
	conn, err := dbus.Connect(busAddress(at.Dir))
	if err != nil {
		return nil, err
	}
	return dbusClient{conn.Object(busName, busPath)}, nil
}

// dbusClient is slow with large payloads: godbus encodes a byte array one
// element at a time.
type dbusClient struct{ object dbus.BusObject }

func (c dbusClient) Echo(ctx context.Context, payload, _ []byte) (reply []byte, err error) {
	err = c.object.CallWithContext(ctx, busName+".Echo", 0, payload).Store(&reply)
	return reply, err
}

func (c dbusClient) Feed(ctx context.Context) (Feed, error) {
	send := func(payload []byte) error {
		return c.object.CallWithContext(ctx, busName+".Post", dbus.FlagNoReplyExpected, payload).Err
	}
	return newPolledFeed(send, func() (n int64, err error) {
		err = c.object.CallWithContext(ctx, busName+".Posted", 0).Store(&n)
		return n, err
	})
}
