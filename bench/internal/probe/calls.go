package probe

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/system"
	"github.com/gobinder/gobinder/binder"
)

// addMany makes scalar calls back to back.
func addMany(ctx context.Context, echo echoaidl.IEcho, calls int32) error {
	for i := range calls {
		sum, err := echo.Add(ctx, i, 1000)
		if err != nil {
			return err
		}
		if sum != i+1000 {
			return fmt.Errorf("add(%d, 1000) returned %d", i, sum)
		}
	}
	return nil
}

// joinBusy returns a proxy whose connection has just been busy.
func joinBusy(ctx context.Context) (echoaidl.IEchoProxy, error) {
	member, err := system.JoinBinder(ctx)
	if err != nil {
		return member.Echo, err
	}
	return member.Echo, addMany(ctx, member.Echo, 500)
}

// allocations counts all that each process allocates, on any goroutine.
func allocations(ctx context.Context, _ Setting) ([]Figure, error) {
	const calls = 10_000
	echo, err := joinBusy(ctx)
	if err != nil {
		return nil, err
	}
	serverBefore, errBefore := echo.Allocations(ctx)
	clientBefore := system.Allocations()
	err = addMany(ctx, echo, calls)
	clientAfter := system.Allocations()
	serverAfter, errAfter := echo.Allocations(ctx)
	return []Figure{
		{ClientAllocations, float64(clientAfter-clientBefore) / calls, "a call"},
		{ServerAllocations, float64(serverAfter-serverBefore) / calls, "a call"},
	}, errors.Join(errBefore, err, errAfter)
}

// deathNotice times from just before SIGKILL until the recipient runs.
func deathNotice(ctx context.Context, s Setting) ([]Figure, error) {
	echo, err := joinBusy(ctx)
	if err != nil {
		return nil, err
	}
	noticed := make(chan time.Time, 1)
	if _, err := echo.AsBinder().LinkToDeath(binder.DeathFunc(func(binder.Object) { noticed <- time.Now() })); err != nil {
		return nil, err
	}
	time.Sleep(20 * time.Millisecond) // so that both sides are asleep
	killed := time.Now()
	if err := syscall.Kill(s.Server, syscall.SIGKILL); err != nil {
		return nil, err
	}
	return []Figure{{"death-notice", load.Microseconds((<-noticed).Sub(killed)), "µs"}}, nil
}

// lookups asks the manager for one name, back to back. The client holds the
// service throughout, so no lookup makes a new connection.
func lookups(ctx context.Context, s Setting) ([]Figure, error) {
	member, err := system.JoinBinder(ctx)
	if err != nil {
		return nil, err
	}
	count, start := 0, time.Now()
	for ; time.Since(start) < s.Duration; count++ {
		found, err := member.Registry.Check(ctx, system.ServiceName(0))
		if err != nil {
			return nil, err
		}
		if found != member.Echo.AsBinder() {
			return nil, errors.New("a lookup returned another object")
		}
		found.Release()
	}
	return []Figure{{"lookups", float64(count) / time.Since(start).Seconds(), "a second"}}, nil
}
