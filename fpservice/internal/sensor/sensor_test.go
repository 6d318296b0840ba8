package sensor

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/lockout"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
)

// These tests need hours to pass, so they run on a fake clock against a daemon in this process.
// The service's tests cover the rest of the package, over sockets.

const (
	user   = 10
	finger = 1
	device = 7
)

// daemon has one template, and is its own follower.
type daemon struct {
	fpdaidl.UnimplementedIFingerprintDaemon
	stub          binder.Object
	bystanders    []int32 // other users, who add to the cleanups
	callback      atomic.Pointer[fpdaidl.IFingerprintDaemonCallbackProxy]
	request       atomic.Int64
	opens, probes atomic.Int32
	noReader      atomic.Bool
	refusing      atomic.Bool
	silent, empty atomic.Bool
	enumerations  atomic.Int32
}

func (d *daemon) Wait(ctx context.Context) (fpdaidl.IFingerprintDaemonProxy, error) {
	return d.Check(ctx)
}

func (d *daemon) Check(context.Context) (fpdaidl.IFingerprintDaemonProxy, error) {
	return fpdaidl.NewIFingerprintDaemonProxy(d.stub), nil
}

func (d *daemon) Init(_ context.Context, callback fpdaidl.IFingerprintDaemonCallbackProxy) error {
	d.callback.Store(&callback)
	return nil
}

func (d *daemon) OpenHal(context.Context) (int64, error) {
	if d.opens.Add(1); d.noReader.Load() {
		return 0, nil
	}
	return device, nil
}

func (d *daemon) GetHalStatus(context.Context) (fpdaidl.HalStatus, error) {
	return fpdaidl.HalStatus{}, nil
}

func (d *daemon) GetAuthenticatorID(context.Context) (int64, error) {
	d.probes.Add(1)
	return 1, nil
}

func (d *daemon) SetActiveGroup(context.Context, int32, []byte) (fpdaidl.RequestStatus, error) {
	if d.refusing.Load() {
		return fpdaidl.RequestStatusEio, nil
	}
	return fpdaidl.RequestStatusOk, nil
}

func (d *daemon) Enumerate(ctx context.Context, request int64) (fpdaidl.RequestStatus, error) {
	var id int32 = finger
	if d.empty.Load() {
		id = 0
	}
	if d.enumerations.Add(1); d.silent.Load() {
		return fpdaidl.RequestStatusOk, nil
	}
	return fpdaidl.RequestStatusOk, d.callback.Load().OnEnumerate(ctx, device, request, id, user, 0)
}

// Remove never answers.
func (d *daemon) Remove(context.Context, int64, int32, int32) (fpdaidl.RequestStatus, error) {
	d.empty.Store(true)
	return fpdaidl.RequestStatusOk, nil
}

func (d *daemon) Authenticate(_ context.Context, request, _ int64, _ int32) (fpdaidl.RequestStatus, error) {
	d.request.Store(request)
	return fpdaidl.RequestStatusOk, nil
}

type (
	noProgress struct{}
	noWatcher  struct{ noProgress }
)

func (noProgress) Listening(int32)                {}
func (noProgress) Acquired(codes.Help)            {}
func (noProgress) EnrollProgress(int32)           {}
func (noProgress) Rejected()                      {}
func (noWatcher) Listening(scheduler.Kind, int32) {}
func (noWatcher) Idle()                           {}

func withSensor(t *testing.T, d *daemon, f func(*testing.T, *Sensor)) {
	dir := datadir.Dir(t.TempDir())
	for _, user := range append(d.bystanders, user) {
		if _, err := prints.NewStore(dir).Add(user, finger); err != nil {
			t.Fatal(err)
		}
	}
	synctest.Test(t, func(t *testing.T) {
		d.stub = fpdaidl.NewIFingerprintDaemonStub(d).AsBinder()
		s := New(Config{
			Dir: dir, Daemon: hal.NewDaemon(d, nil, hal.Timeouts{Call: 4 * time.Second}), Lockouts: lockout.NewTracker(dir, time.Minute, nil),
			Watcher: noWatcher{}, Log: slog.New(slog.DiscardHandler), DefaultUser: func() int32 { return user },
			Scheduler: scheduler.Timeouts{Cancel: 3 * time.Second}, EnrollTimeout: time.Minute, AnswerTimeout: 5 * time.Second,
		})
		defer s.Close()
		f(t, s)
	})
}

func TestAuthenticationStillMatchesAfterAnHourAndAnIdleSensorIsLeftAlone(t *testing.T) {
	d := &daemon{}
	withSensor(t, d, func(t *testing.T, s *Sensor) {
		outcome := make(chan error, 1)
		if _, err := s.Authenticate(Job{User: user, Progress: noProgress{}}, Authentication{}, func(_ Match, err error) { outcome <- err }); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Hour)
		if err := d.callback.Load().OnAuthenticated(t.Context(), device, d.request.Load(), finger, user, nil); err != nil {
			t.Fatal(err)
		}
		if err := <-outcome; err != nil {
			t.Fatal(err)
		}
		synctest.Wait()
		probes := d.probes.Load()
		time.Sleep(time.Hour)
		if d.opens.Load() != 1 || d.probes.Load() != probes {
			t.Errorf("the HAL was opened %d times, and probed %d times while idle", d.opens.Load(), d.probes.Load()-probes)
		}
	})
}

func TestFailingHALIsRetriedEverMoreSlowlyUntilItComesBack(t *testing.T) {
	for name, fault := range map[string]func(*daemon) *atomic.Bool{
		"it does not open":          func(d *daemon) *atomic.Bool { return &d.noReader },
		"it opens and then refuses": func(d *daemon) *atomic.Bool { return &d.refusing },
	} {
		t.Run(name, func(t *testing.T) {
			d := &daemon{bystanders: []int32{user + 1, user + 2}}
			fault(d).Store(true)
			withSensor(t, d, func(t *testing.T, s *Sensor) {
				time.Sleep(time.Hour)
				if opens := d.opens.Load(); opens < 100 || opens > 160 {
					t.Errorf("%d attempts in an hour, want about two a minute", opens)
				}
				fault(d).Store(false)
				if err := d.callback.Load().OnHalRestarted(t.Context()); err != nil {
					t.Fatal(err)
				}
				synctest.Wait()
				if s.Connector.Current() == nil {
					t.Error("the service did not reconnect at once")
				}
			})
		})
	}
}

func TestRecordGoesOnceASilentHALOwnsUpToTheRemoval(t *testing.T) {
	d := &daemon{}
	withSensor(t, d, func(t *testing.T, s *Sensor) {
		synctest.Wait()
		d.silent.Store(true)
		if _, err := s.Remove(Job{User: user}, finger, func(prints.List, error) {}); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		if _, err := s.Enrolled(user); err != nil {
			t.Fatalf("while the HAL was silent: %v", err)
		}
		d.silent.Store(false)
		time.Sleep(time.Minute)
		if _, err := s.Enrolled(user); !errors.Is(err, codes.NoFingerprints) {
			t.Errorf("after the HAL spoke: %v", err)
		}
	})
}

func TestHALThatNeverListsIsLeftAloneInTheEnd(t *testing.T) {
	d := &daemon{}
	d.silent.Store(true)
	withSensor(t, d, func(t *testing.T, _ *Sensor) {
		time.Sleep(1000 * time.Hour)
		if got := d.enumerations.Load(); got != 1+maxCleanupRetries {
			t.Errorf("%d enumerations", got)
		}
	})
}
