package binder

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// An Option configures [Join].
type Option func(*config)

type config struct {
	dir                string
	logger             *slog.Logger
	limits             Limits
	transport          Transport
	clientInterceptors []Interceptor
	serverInterceptors []Interceptor
}

// WithDir joins the context in dir rather than the one in [DefaultDir].
func WithDir(dir string) Option { return func(c *config) { c.dir = dir } }

// WithLogger sets where the runtime reports what no caller can be told: a
// failed oneway call, a panic, a full pool, a peer that broke the protocol. The
// default is [slog.Default]. At most 20 reports a second are logged.
func WithLogger(logger *slog.Logger) Option { return func(c *config) { c.logger = logger } }

// WithLimits changes the limits whose fields are not zero.
func WithLimits(limits Limits) Option { return func(c *config) { c.limits = limits } }

// WithTransport overrides $BINDER_TRANSPORT.
func WithTransport(transport Transport) Option { return func(c *config) { c.transport = transport } }

// WithClientInterceptor wraps each call to another process. The first
// interceptor given is the outermost.
func WithClientInterceptor(i Interceptor) Option {
	return func(c *config) { c.clientInterceptors = append(c.clientInterceptors, i) }
}

// WithServerInterceptor wraps each call from another process. The first
// interceptor given is the outermost.
func WithServerInterceptor(i Interceptor) Option {
	return func(c *config) { c.serverInterceptors = append(c.serverInterceptors, i) }
}

// A Transport says how calls travel. It changes nothing but speed.
type Transport string

const (
	// TransportAuto moves a connection to shared memory once it is busy.
	TransportAuto Transport = "auto"
	// TransportSocket never uses shared memory, whatever the peer prefers.
	TransportSocket Transport = "socket"
	// TransportSharedMemory moves each connection that this process makes as
	// soon as it can. It is for tests.
	TransportSharedMemory Transport = "shm"
)

func (t Transport) rings() (stream.Rings, error) {
	switch t = cmp.Or(t, Transport(os.Getenv("BINDER_TRANSPORT")), TransportAuto); t {
	case TransportAuto:
		return stream.RingsWhenBusy, nil
	case TransportSocket:
		return stream.RingsNever, nil
	case TransportSharedMemory:
		return stream.RingsAtOnce, nil
	}
	return 0, fmt.Errorf("transport %q is unknown: BINDER_TRANSPORT is auto, socket or shm", t)
}

// Limits bound what peers can make a process spend. Each applies to one
// connection, unless it says otherwise. An honest peer waits when it reaches
// Calls, BufferBytes or OnewayQueueBytes. One that goes beyond either of the
// first two is disconnected.
type Limits struct {
	// Handlers bounds the calls that run at once in the whole process; others
	// wait. Nested calls and pings are exempt. The default is 16,384.
	Handlers int
	// TransactionBytes bounds one request or reply, at 48 bytes a reference
	// and with metadata. The default is 16 MiB, the range 16 KiB to 1 GiB.
	TransactionBytes int
	// Calls bounds a peer's synchronous calls that await a reply. Nested calls
	// may take 256 more. The default is 4,096.
	Calls int
	// BufferBytes bounds three things apart: a peer's synchronous requests, its
	// queued oneway calls, and the output it has not read. A call counts 256
	// bytes more than its size, each reference 256 more, and each file 32 KiB.
	// The default is 64 MiB, the range 64 KiB to 1 GiB.
	BufferBytes int
	// OnewayQueueBytes bounds a peer's queued oneway calls to one object. The
	// default is 1 MiB, the range 64 KiB to 1 GiB.
	OnewayQueueBytes int
	// Objects bounds the objects that a peer may hold, and the unclaimed
	// hand-offs that one user may leave. The default is 262,144.
	Objects int
	// ConnectionsPerProcess bounds the connections from one process, and those
	// to it. The default is 2,048.
	ConnectionsPerProcess int
	// ConnectionsPerUser does the same for all the processes of one uid.
	// The default is 32,768.
	ConnectionsPerUser int
	// BytesPerUser bounds the unfinished calls of all the connections from one
	// uid, beyond 256 KiB each. A synchronous call that passes it fails with
	// [ErrNoMemory], and a oneway call closes its connection. The default is
	// 1 GiB, which is also the most.
	BytesPerUser int
	// Handshake is how long a peer that connects has to introduce itself. The
	// default is 10 s.
	Handshake time.Duration
	// HandOff is how long an object is kept for the receiver of a reference
	// who does not claim it, having died or been stopped. Time for which this
	// process is itself stopped does not count. The default is 30 s.
	HandOff time.Duration
}

// resolve fills in the defaults and checks the ranges.
func (l Limits) resolve() (Limits, error) {
	least := wire.LeastQuota
	for _, field := range []struct {
		name            string
		value           *int
		standard, least int
	}{
		{"Handlers", &l.Handlers, 16384, 1},
		{"TransactionBytes", &l.TransactionBytes, 16 << 20, least.Transaction},
		{"Calls", &l.Calls, 4096, least.Calls},
		{"BufferBytes", &l.BufferBytes, 64 << 20, least.Window},
		{"OnewayQueueBytes", &l.OnewayQueueBytes, 1 << 20, least.ObjectWindow},
		{"Objects", &l.Objects, 1 << 18, 1},
		{"ConnectionsPerProcess", &l.ConnectionsPerProcess, 2048, 1},
		{"ConnectionsPerUser", &l.ConnectionsPerUser, 32768, 1},
		{"BytesPerUser", &l.BytesPerUser, 1 << 30, 1},
	} {
		*field.value = cmp.Or(*field.value, field.standard)
		if n := *field.value; n < field.least || n > wire.MaxTransaction {
			return l, fmt.Errorf("limit %s is %d, outside %d..%d", field.name, n, field.least, wire.MaxTransaction)
		}
	}
	l.Handshake = cmp.Or(l.Handshake, 10*time.Second)
	l.HandOff = cmp.Or(l.HandOff, 30*time.Second)
	if l.Handshake < 0 || l.HandOff < 0 {
		return l, fmt.Errorf("limits Handshake (%v) and HandOff (%v) cannot be negative", l.Handshake, l.HandOff)
	}
	return l, nil
}

// largestCost is that of the largest call that a peer can send.
func (l *Limits) largestCost() int {
	objects := min(wire.MaxObjects, l.TransactionBytes/wire.ReferenceSize)
	largest := wire.Header{Size: uint32(l.TransactionBytes), Objects: uint16(objects), Files: wire.MaxFiles}
	return largest.Cost()
}

func (l *Limits) quota() wire.Quota {
	return wire.Quota{Transaction: l.TransactionBytes, Calls: l.Calls, Window: l.BufferBytes, ObjectWindow: l.OnewayQueueBytes}
}
