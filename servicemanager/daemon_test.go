package servicemanager_test

import (
	"context"
	"errors"
	"net"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

// A daemon is RunDaemon on a goroutine of the test.
type daemon struct {
	stop    context.CancelFunc
	result  inbox[error]
	systemd net.PacketConn
}

func (r rig) daemon(config servicemanager.DaemonConfig) daemon {
	address := "@daemon-test-" + strconv.Itoa(os.Getpid())
	systemd, err := net.ListenPacket("unixgram", address)
	r.ok(err)
	r.t.Cleanup(func() { systemd.Close() })
	r.ok(systemd.SetDeadline(time.Now().Add(guard)))
	r.t.Setenv("NOTIFY_SOCKET", address)

	ctx, stop := context.WithCancel(r.ctx)
	d := daemon{stop, newInbox[error](r.t), systemd}
	config.Options = append(config.Options, binder.WithDir(r.Dir()))
	go func() { d.result.put(servicemanager.RunDaemon(ctx, config)) }()
	return d
}

func (d daemon) expectNotice(t *testing.T, want string) {
	t.Helper()
	message := make([]byte, 64)
	if n, _, err := d.systemd.ReadFrom(message); string(message[:n]) != want {
		t.Fatalf("announced %q (%v), want %q", message[:n], err, want)
	}
}

// slowService returns an object whose calls announce themselves, and end with finish or their context.
func slowService(entered inbox[bool], finish <-chan struct{}) map[string]binder.Interface {
	return map[string]binder.Interface{"slow": binder.NewLocal("test.ISlow", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
		entered.put(true)
		select {
		case <-finish:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})}
}

func (r rig) callSlowService() inbox[error] {
	slow, err := r.Check(r.ctx, "slow")
	r.ok(err)
	result := newInbox[error](r.t)
	go func() { _, err := slow.Transact(r.ctx, binder.FirstCall, nil, 0); result.put(err) }()
	return result
}

func TestDaemonAnnouncesItselfThenWithdrawsStopsAndDrains(t *testing.T) {
	r := newRig(t)
	t.Setenv("WATCHDOG_USEC", "400000")
	t.Setenv("WATCHDOG_PID", strconv.Itoa(os.Getpid()))
	entered, finish, lookups := newInbox[bool](t), make(chan struct{}), newInbox[error](t)
	d := r.daemon(servicemanager.DaemonConfig{
		Services: slowService(entered, finish),
		Start: func(ctx context.Context, _ *binder.Process, registry *servicemanager.Client) error {
			return registry.Add(ctx, "early", token())
		},
		Stop: func(ctx context.Context) error {
			for _, name := range []string{"early", "slow"} {
				_, err := r.Check(ctx, name)
				lookups.put(err)
			}
			close(finish)
			return nil
		},
	})
	d.expectNotice(t, "READY=1")
	call := r.callSlowService()
	entered.expect(true)
	d.expectNotice(t, "WATCHDOG=1")

	d.stop()
	r.fails(lookups.next(), servicemanager.ErrNotFound)
	r.fails(lookups.next(), servicemanager.ErrNotFound)
	call.expect(nil)
	d.result.expect(nil)
}

func TestDaemonGivesUpOnAStuckCall(t *testing.T) {
	r := newRig(t)
	entered := newInbox[bool](t)
	d := r.daemon(servicemanager.DaemonConfig{Services: slowService(entered, nil), StopTimeout: time.Millisecond})
	d.expectNotice(t, "READY=1")
	call := r.callSlowService()
	entered.expect(true)
	d.stop()
	r.fails(d.result.next(), context.DeadlineExceeded)
	r.fails(call.next(), binder.ErrDeadObject)
}

func TestDaemonThatCannotStartSaysWhy(t *testing.T) {
	refusal := errors.New("no sensor")
	for want, config := range map[error]servicemanager.DaemonConfig{
		binder.ErrIllegalArgument: {Services: map[string]binder.Interface{"bad name": token()}},
		refusal:                   {Start: func(context.Context, *binder.Process, *servicemanager.Client) error { return refusal }},
		binder.ErrClosed:          {Start: func(_ context.Context, p *binder.Process, _ *servicemanager.Client) error { return p.Close() }},
	} {
		t.Run(want.Error(), func(t *testing.T) {
			r := newRig(t)
			r.fails(r.daemon(config).result.next(), want)
		})
	}
}

func TestDaemonThatWaitsForAManagerStopsCleanly(t *testing.T) {
	r := newRig(t)
	r.Manager().Kill()
	started := make(chan struct{})
	d := r.daemon(servicemanager.DaemonConfig{
		Services: map[string]binder.Interface{"camera": token()},
		Start:    func(context.Context, *binder.Process, *servicemanager.Client) error { close(started); return nil },
	})
	<-started
	d.stop()
	d.result.expect(nil)
}
