package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/godbus/dbus/v5"
)

const (
	defaultAddress = "unix:path=/run/dbus/system_bus_socket"
	busDriver      = "org.freedesktop.DBus"
	// silenceLimit is how long the bus, polkit or the user database may stay silent.
	silenceLimit = 3 * time.Second
)

// A bus is the connection to the system bus.
type bus struct {
	*dbus.Conn
	socket net.Conn
}

// connect joins the system bus. From then on it calls left with the name of each connection that
// closes, before any later message is handled.
func connect(ctx context.Context, left func(name string)) (*bus, error) {
	address := cmp.Or(os.Getenv("DBUS_SYSTEM_BUS_ADDRESS"), defaultAddress)
	socket, err := dial(address)
	if err != nil {
		return nil, fmt.Errorf("reach the system bus at %q: %w", address, err)
	}
	// Given a bare stream, godbus does not offer to take descriptors. Otherwise any user could
	// fill our table with them, since it closes none.
	conn, err := dbus.NewConn(newSieve(socket), dbus.WithIncomingInterceptor(func(m *dbus.Message) {
		holdReply(m)
		if name, ok := departed(m); ok {
			left(name)
		}
	}))
	if err != nil {
		socket.Close()
		return nil, err
	}
	b := &bus{Conn: conn, socket: socket}
	if err := b.greet(ctx); err != nil {
		b.close()
		return nil, fmt.Errorf("join the system bus at %q: %w", address, err)
	}
	return b, nil
}

// dial connects to the first Unix socket in a D-Bus address that answers.
func dial(address string) (net.Conn, error) {
	failure := errors.New("it names no Unix socket")
	for entry := range strings.SplitSeq(address, ";") {
		keys, isUnix := strings.CutPrefix(entry, "unix:")
		if !isUnix {
			continue
		}
		for pair := range strings.SplitSeq(keys, ",") {
			key, escaped, _ := strings.Cut(pair, "=")
			path, err := url.PathUnescape(escaped)
			if err != nil {
				return nil, err
			}
			if key == "abstract" {
				path = "@" + path
			} else if key != "path" {
				continue
			}
			socket, err := net.DialTimeout("unix", path, silenceLimit)
			if err == nil {
				return socket, nil
			}
			failure = err
		}
	}
	return nil, failure
}

func (b *bus) greet(ctx context.Context) error {
	// Auth and Hello take no context.
	if err := b.socket.SetDeadline(time.Now().Add(silenceLimit)); err != nil {
		return err
	}
	if err := b.Auth(nil); err != nil {
		return err
	}
	if err := b.Hello(); err != nil {
		return err
	}
	rule := "type='signal',sender='" + busDriver + "',member='NameOwnerChanged',arg2=''"
	if err := b.ask(ctx, "AddMatch", rule).Err; err != nil {
		return err
	}
	return b.socket.SetDeadline(time.Time{})
}

// takeName makes the bridge the one that clients reach. Nobody can take the name from it.
func (b *bus) takeName(ctx context.Context) error {
	var reply uint32
	err := b.ask(ctx, "RequestName", busName, uint32(dbus.NameFlagDoNotQueue)).Store(&reply)
	if err != nil {
		return fmt.Errorf("take the name %s, which the bus's policy keeps for root: %w", busName, err)
	}
	if dbus.RequestNameReply(reply) != dbus.RequestNameReplyPrimaryOwner {
		return fmt.Errorf("fprintd or another bridge already has the name %s", busName)
	}
	return nil
}

// close closes the socket first, because godbus would wait for a write that is stuck.
func (b *bus) close() {
	b.socket.Close()
	b.Close()
}

// ask calls a method of the bus itself.
func (b *bus) ask(ctx context.Context, method string, args ...any) *dbus.Call {
	ctx, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	return b.BusObject().CallWithContext(ctx, busDriver+"."+method, 0, args...)
}

// emit broadcasts a signal. That fails only with the bus, whose loss ends the bridge.
func (b *bus) emit(path dbus.ObjectPath, signal string, values ...any) {
	_ = b.Emit(path, signal, values...)
}

// tell sends a signal of the device to one connection alone.
func (b *bus) tell(name, member string, values ...any) {
	b.Send(&dbus.Message{Type: dbus.TypeSignal, Body: values, Headers: map[dbus.HeaderField]dbus.Variant{
		dbus.FieldDestination: dbus.MakeVariant(name),
		dbus.FieldPath:        dbus.MakeVariant(devicePath),
		dbus.FieldInterface:   dbus.MakeVariant(deviceInterface),
		dbus.FieldMember:      dbus.MakeVariant(member),
		dbus.FieldSignature:   dbus.MakeVariant(dbus.SignatureOf(values...)),
	}}, nil)
}

// holdReply keeps godbus from reporting the success of a call that starts a scan. Clients drop
// the signals that come before that reply, and godbus cannot say when it has sent one. So the scan
// calls reply itself.
func holdReply(m *dbus.Message) {
	member := header(m, dbus.FieldMember)
	if m.Type == dbus.TypeMethodCall && (member == "VerifyStart" || member == "EnrollStart") {
		m.Flags |= dbus.FlagNoReplyExpected
	}
}

// reply tells the caller that a call which went through holdReply has succeeded.
func (b *bus) reply(call *dbus.Message) {
	b.Send(&dbus.Message{Type: dbus.TypeMethodReply, Headers: map[dbus.HeaderField]dbus.Variant{
		dbus.FieldDestination: call.Headers[dbus.FieldSender],
		dbus.FieldReplySerial: dbus.MakeVariant(call.Serial()),
	}}, nil)
}

// departed returns the name that the message says has gone. Anyone can send us a signal, but only
// the bus can put its own name on one.
func departed(m *dbus.Message) (name string, ok bool) {
	if m.Type != dbus.TypeSignal || header(m, dbus.FieldSender) != busDriver || header(m, dbus.FieldMember) != "NameOwnerChanged" {
		return "", false
	}
	var oldOwner, newOwner string
	err := dbus.Store(m.Body, &name, &oldOwner, &newOwner)
	return name, err == nil && newOwner == ""
}

func header(m *dbus.Message, field dbus.HeaderField) string {
	text, _ := m.Headers[field].Value().(string)
	return text
}
