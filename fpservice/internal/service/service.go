// Package service implements the three Binder interfaces of fpservice. It checks each call, and
// connects the app to the sensor's operations and to the prompt.
package service

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/fpservice/internal/hal"
	"github.com/gobinder/gobinder/fpservice/internal/lockout"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/sensor"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
	"github.com/gobinder/gobinder/servicemanager"
)

// farewell is how long Close waits for apps to take their final callbacks.
const farewell = time.Second

// Config is what a Service works with.
type Config struct {
	Process    *binder.Process
	Dir        datadir.Dir
	Settings   settings.Settings
	Log        *slog.Logger
	Foreground func(pid int) bool
}

// A Service is the state that the interfaces share.
type Service struct {
	Config
	registry     *servicemanager.Client
	fingerprintd *servicemanager.Follower[fpdaidl.IFingerprintDaemonProxy]
	daemon       *hal.Daemon
	seat         *access.Seat
	lockouts     *lockout.Tracker
	sensor       *sensor.Sensor // nil if the feature is off
	prompts      promptSlot
	closing      atomic.Bool

	receivers        *receivers
	watchers         *watchers
	lockoutCallbacks *binder.Listeners[wire.ILockoutResetCallbackProxy]
	keystores        *binder.Listeners[wire.IAuthTokenListenerProxy]
	dialogs          *binder.Listeners[wire.IBiometricDialogProxy]
}

// Start publishes the interfaces, waiting under ctx for a service manager. It does not wait for
// fingerprintd.
func Start(ctx context.Context, c Config) (*Service, error) {
	s, err := newService(c)
	if err != nil {
		return nil, err
	}
	if err := s.publish(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func newService(c Config) (s *Service, err error) {
	t := c.Settings.Timeouts
	s = &Service{Config: c, registry: servicemanager.NewClient(c.Process, servicemanager.WithLogger(c.Log))}
	s.fingerprintd, err = servicemanager.Follow(s.registry, fpdaidl.IFingerprintDaemonServiceName, fpdaidl.NewIFingerprintDaemonProxy, nil, nil)
	if err != nil {
		s.registry.Close()
		return nil, err
	}
	s.receivers = &receivers{process: c.Process, timeout: time.Duration(t.App), log: c.Log, open: map[*recipient]bool{}}
	s.watchers = &watchers{list: newListeners[wire.ISensorListenerProxy](), state: wire.SensorStateIdle, user: access.Anyone}
	s.lockoutCallbacks = newListeners[wire.ILockoutResetCallbackProxy]()
	s.keystores = newListeners[wire.IAuthTokenListenerProxy]()
	s.dialogs = newListeners[wire.IBiometricDialogProxy]()
	s.daemon = hal.NewDaemon(s.fingerprintd, s.registry, hal.Timeouts{Call: time.Duration(t.Call), PIN: time.Duration(t.PIN)})
	s.seat = access.NewSeat(c.Dir.CurrentUser(), c.Settings.Apps.BlockedUIDs, c.Foreground)
	s.lockouts = lockout.NewTracker(c.Dir, time.Duration(t.Lockout), s.announceUnlock)
	if c.Settings.Fingerprint() {
		s.sensor = sensor.New(sensor.Config{
			Dir: c.Dir, Daemon: s.daemon, Lockouts: s.lockouts, Watcher: s.watchers, Log: c.Log,
			MaxPrints: c.Settings.Sensor.MaxPrints, DefaultUser: s.defaultUser,
			// The prompt gives up on its dialog first, and says why.
			Scheduler:     scheduler.Timeouts{Cancel: time.Duration(t.Cancel), Cookie: 2 * time.Duration(t.Dialog)},
			EnrollTimeout: time.Duration(t.Enroll), AnswerTimeout: time.Duration(t.Answer),
		})
	}
	return s, nil
}

// publish adds "fingerprint" last, so that whoever finds it finds the others.
func (s *Service) publish(ctx context.Context) error {
	err := s.add(ctx, wire.ICredentialServiceServiceName, wire.NewICredentialServiceStub(credentialService{s}))
	if err == nil {
		err = s.add(ctx, wire.IAuthServiceServiceName, wire.NewIAuthServiceStub(authService{s}, binder.WithAutoRelease(), binder.WithDump(s.dumpAuth)))
	}
	if err == nil && s.sensor != nil {
		err = s.add(ctx, wire.IFingerprintServiceServiceName, wire.NewIFingerprintServiceStub(fingerprintService{s}, binder.WithAutoRelease(), binder.WithDump(s.dumpFingerprint)))
	}
	return err
}

func (s *Service) add(ctx context.Context, name string, stub binder.Interface) error {
	if err := s.registry.Add(ctx, name, stub); err != nil {
		return fmt.Errorf("publish %q: %w", name, err)
	}
	return nil
}

// Close gives every request its final callback, and lets go of everything.
func (s *Service) Close() {
	s.closing.Store(true)
	s.prompts.close()
	if s.sensor != nil {
		s.sensor.Close()
	}
	s.lockouts.Close()
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	s.receivers.close(ctx)
	closeListeners(ctx, s.watchers.list)
	closeListeners(ctx, s.lockoutCallbacks)
	closeListeners(ctx, s.keystores)
	closeListeners(ctx, s.dialogs)
	s.fingerprintd.Close()
	s.registry.Close()
}

func (s *Service) defaultUser() int32 {
	if user := s.seat.Current(); user != access.Anyone {
		return user
	}
	return max(0, int32(os.Getuid()))
}

func (s *Service) isStrong() bool { return prompt.Strong.Admits(s.Settings.Sensor.Current()) }

// shareToken gives a token to the key stores, and returns the app's share of it: only an app that
// named an operation has a use for the token. That of a sensor which is not strong goes nowhere.
func (s *Service) shareToken(user int32, operationID int64, token []byte, byPIN bool) []byte {
	if !byPIN && !s.isStrong() {
		return nil
	}
	s.keystores.Broadcast(func(ctx context.Context, to wire.IAuthTokenListenerProxy) error {
		return to.OnAuthToken(ctx, user, token)
	})
	if operationID == 0 {
		return nil
	}
	return token
}

// verifyPIN checks the PIN. The right one ends a lockout, whatever it was entered for.
func (s *Service) verifyPIN(ctx context.Context, user int32, challenge int64, pin []byte) ([]byte, error) {
	token, err := s.daemon.VerifyPIN(ctx, user, challenge, pin)
	if err != nil {
		return nil, err
	}
	s.forgetFailures(user)
	return token, nil
}

// forgetFailures only logs an error, since what the PIN was entered for has succeeded.
func (s *Service) forgetFailures(user int32) {
	if err := s.lockouts.Reset(user); err != nil {
		s.Log.Error("cannot reset the failed attempts", "user", user, "cause", err)
	}
}
