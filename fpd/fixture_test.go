package fpd_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
)

const (
	commands    = "github.com/gobinder/gobinder/cmd/"
	user        = 7
	waitTimeout = 30 * time.Second
	ok          = fpdaidl.RequestStatusOk
)

func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{"client": serveClient})
}

// serveClient stands in for the fingerprint service: it opens the HAL and authenticates.
func serveClient(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	daemon := fpdaidl.NewIFingerprintDaemonProxy(must(host.Registry.Wait(ctx, fpdaidl.IFingerprintDaemonServiceName)))
	check(daemon.Init(ctx, fpdaidl.NewIFingerprintDaemonCallbackStub(newRecorder())))
	must(daemon.OpenHal(ctx))
	must(daemon.SetActiveGroup(ctx, user, []byte("users/7")))
	must(daemon.Authenticate(ctx, 1, 0, user))
	return nil, nil
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// A recorder turns each callback into a line that starts with its name and request id.
type recorder struct {
	lines  chan string
	tokens chan []byte
}

func newRecorder() recorder { return recorder{make(chan string, 256), make(chan []byte, 256)} }

func (r recorder) note(format string, args ...any) error {
	r.lines <- fmt.Sprintf(format, args...)
	return nil
}

func (r recorder) OnEnrollResult(_ context.Context, _, request int64, _, group, remaining int32) error {
	return r.note("enroll %d: group %d, %d left", request, group, remaining)
}

func (r recorder) OnAcquired(_ context.Context, _, request int64, info fpdaidl.AcquiredInfo, vendorCode int32) error {
	if info == fpdaidl.AcquiredInfoGood {
		return nil
	}
	return r.note("acquired %d: %d/%d", request, info, vendorCode)
}

func (r recorder) OnAuthenticated(_ context.Context, _, request int64, finger, group int32, token []byte) error {
	if finger != 0 {
		r.tokens <- token
	}
	return r.note("authenticated %d: group %d, %t", request, group, finger != 0)
}

func (r recorder) OnError(_ context.Context, _, request int64, code fpdaidl.SensorError, vendorCode int32, _ string) error {
	return r.note("error %d: %d/%d", request, code, vendorCode)
}

func (r recorder) OnRemoved(_ context.Context, _, request int64, finger, _, remaining int32) error {
	return r.note("removed %d: %t, %d left", request, finger != 0, remaining)
}

func (r recorder) OnEnumerate(_ context.Context, _, request int64, finger, _, remaining int32) error {
	return r.note("enumerate %d: %t, %d left", request, finger != 0, remaining)
}

func (r recorder) OnHalDied(_ context.Context, device int64, _ string) error {
	return r.note("died %d", device)
}

func (r recorder) OnHalRestarted(context.Context) error { return r.note("restarted") }

// A fixture is a real fingerprintd, with the test as its client.
type fixture struct {
	*testing.T
	recorder
	ctx        context.Context
	stack      *bindertest.Context
	dataDir    string
	child      *bindertest.Child
	daemon     fpdaidl.IFingerprintDaemonProxy
	sensor     fpdaidl.IVirtualSensorProxy
	gatekeeper fpdaidl.IGatekeeperProxy
	device     int64
}

func start(t *testing.T, args ...string) *fixture { return startIn(t, bindertest.New(t), args...) }

func startIn(t *testing.T, stack *bindertest.Context, args ...string) *fixture {
	bindertest.Build(t, commands+"vendorhal")
	executable := bindertest.Build(t, commands+"fingerprintd")
	ctx, cancel := context.WithTimeout(t.Context(), waitTimeout)
	t.Cleanup(cancel)
	f := &fixture{T: t, recorder: newRecorder(), ctx: ctx, stack: stack, dataDir: t.TempDir()}
	f.child = stack.Exec(executable, bindertest.Args(args...), bindertest.Env("FP_DATA_DIR="+f.dataDir))
	t.Cleanup(f.child.Stop) // before its folder is removed
	f.daemon = fpdaidl.NewIFingerprintDaemonProxy(must(stack.Registry().Wait(ctx, fpdaidl.IFingerprintDaemonServiceName)))
	f.sensor = fpdaidl.NewIVirtualSensorProxy(must(stack.Registry().Wait(ctx, fpdaidl.IVirtualSensorServiceName)))
	return f
}

func connected(t *testing.T, args ...string) *fixture {
	f := start(t, args...)
	f.init()
	f.open()
	return f
}

func (f *fixture) init() {
	check(f.daemon.Init(f.ctx, fpdaidl.NewIFingerprintDaemonCallbackStub(f.recorder)))
	f.gatekeeper = must(f.daemon.GetGatekeeper(f.ctx))
}

func (f *fixture) open() {
	f.Helper()
	if f.device = must(f.daemon.OpenHal(f.ctx)); f.device == 0 {
		f.Fatalf("openHal failed: %+v", f.status())
	}
	f.want(ok)(f.daemon.SetActiveGroup(f.ctx, user, []byte("users/7")))
}

func (f *fixture) status() fpdaidl.HalStatus { return must(f.daemon.GetHalStatus(f.ctx)) }

// want returns a check of a request's results.
func (f *fixture) want(want fpdaidl.RequestStatus) func(fpdaidl.RequestStatus, error) {
	return func(got fpdaidl.RequestStatus, err error) {
		f.Helper()
		if got != want || err != nil {
			f.Fatalf("the request gave %v, %v; want %v", got, err, want)
		}
	}
}

func (f *fixture) expect(lines ...string) {
	f.Helper()
	for _, want := range lines {
		select {
		case got := <-f.lines:
			if got != want {
				f.Fatalf("got the callback %q, want %q", got, want)
			}
		case <-f.ctx.Done():
			f.Fatalf("the callback %q never came", want)
		}
	}
}

func (f *fixture) expectDeathAndRestart() {
	f.Helper()
	f.expect(fmt.Sprint("died ", f.device), "restarted")
}

func (f *fixture) authenticate(request int64) {
	f.Helper()
	f.want(ok)(f.daemon.Authenticate(f.ctx, request, 0, user))
}

func (f *fixture) startEnroll() (challenge int64) {
	f.Helper()
	pin := []byte("1234")
	must(f.gatekeeper.SetPin(f.ctx, user, pin, pin))
	challenge = must(f.daemon.PreEnroll(f.ctx))
	f.want(ok)(f.daemon.Enroll(f.ctx, 100, must(f.gatekeeper.VerifyPin(f.ctx, user, challenge, pin)).Token, user, 60))
	return challenge
}

func (f *fixture) enroll(label string) {
	f.Helper()
	challenge := f.startEnroll()
	for left := 4; left >= 0; left-- {
		check(f.sensor.Touch(f.ctx, label))
		f.expect(fmt.Sprintf("enroll 100: group 7, %d left", left))
	}
	f.want(ok)(f.daemon.PostEnroll(f.ctx, challenge))
}

// match authenticates with a finger that must be known, and returns the token.
func (f *fixture) match(request int64, label string) []byte {
	f.Helper()
	f.authenticate(request)
	check(f.sensor.Touch(f.ctx, label))
	f.expect(fmt.Sprintf("authenticated %d: group 7, true", request))
	return <-f.tokens
}
