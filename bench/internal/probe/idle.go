package probe

import (
	"context"
	"errors"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/system"
	"github.com/gobinder/gobinder/binder"
)

// settle is how long a connection goes unused before it counts as idle.
const settle = 1500 * time.Millisecond

// fallIdle leaves a connection that has been busy open, and unused.
func fallIdle(ctx context.Context, _ Setting) ([]Figure, error) {
	echo, err := joinBusy(ctx)
	if err != nil {
		return nil, err
	}
	// A link keeps the proxy from being collected.
	_, err = echo.AsBinder().LinkToDeath(binder.DeathFunc(func(binder.Object) {}))
	return nil, err
}

// idleCPU watches the client, the server and the manager for a second.
func idleCPU(pids []int) ([]Figure, error) {
	time.Sleep(settle)
	before, errBefore := child.CPUTime(pids...)
	time.Sleep(time.Second)
	after, errAfter := child.CPUTime(pids...)
	return []Figure{{IdleCPU, load.Microseconds(after - before), "µs a second"}}, errors.Join(errBefore, errAfter)
}

// idleMemory opens many connections, and divides among them the growth of both
// processes. That overstates: each needs a binder.Process of its own in the
// client, with a second connection to the manager, and shared pages count twice.
func idleMemory(ctx context.Context, s Setting) ([]Figure, error) {
	const connections = 100
	first, err := joinBusy(ctx)
	if err != nil {
		return nil, err
	}
	base, err := resident(ctx, first, s.Server)
	if err != nil {
		return nil, err
	}

	proxies := make([]echoaidl.IEchoProxy, connections)
	for i := range proxies {
		member, err := system.JoinBinder(ctx)
		if err != nil {
			return nil, err
		}
		proxies[i] = member.Echo
		if err := addMany(ctx, proxies[i], 1); err != nil {
			return nil, err
		}
	}
	neverBusy, err := resident(ctx, first, s.Server)
	if err != nil {
		return nil, err
	}

	for _, echo := range proxies {
		if err := fill(ctx, echo); err != nil {
			return nil, err
		}
	}
	time.Sleep(settle)
	onceBusy, err := resident(ctx, first, s.Server)
	runtime.KeepAlive(proxies)
	return []Figure{
		{NeverBusyMemory, float64(neverBusy-base) / connections, "KiB a connection"},
		{OnceBusyMemory, float64(onceBusy-base) / connections, "KiB a connection"},
	}, err
}

// fill keeps a connection busy, with enough data to touch all its buffers.
func fill(ctx context.Context, echo echoaidl.IEcho) error {
	err := addMany(ctx, echo, 100)
	for i, data := 0, make([]byte, 500_000); i < 6 && err == nil; i++ {
		_, err = echo.Echo(ctx, data)
	}
	return err
}

// resident returns the KiB of this process and the server, without their garbage.
func resident(ctx context.Context, echo echoaidl.IEcho, server int) (int, error) {
	debug.FreeOSMemory()
	errFree := echo.FreeMemory(ctx)
	ours, errOurs := child.ResidentKiB(os.Getpid())
	theirs, errTheirs := child.ResidentKiB(server)
	return ours + theirs, errors.Join(errFree, errOurs, errTheirs)
}
