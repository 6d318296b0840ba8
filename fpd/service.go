package fpd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/wait"
)

var errNotOpen = errors.New("the HAL is not open")

// service implements IFingerprintDaemon. This file has the methods that open and close the HAL.
type service struct {
	name       string
	log        *slog.Logger
	keeper     *keeper
	client     client
	gatekeeper fpdaidl.IGatekeeperProxy
	// trustedEnroll says that IEnrollmentAuthority is published.
	trustedEnroll bool

	mu          sync.Mutex
	opened      *halhost.HAL // the HAL on which openHal last succeeded, until it ends
	sensor      halwire.SensorInfo
	openError   error // of the last openHal
	damaged     []string
	lastRefusal string
	// sensorChanged is raised when the sensor was opened or may have begun to listen.
	sensorChanged wait.Signal
}

func (s *service) noteSensorChange() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sensorChanged.Raise()
}

func (s *service) nextSensorChange() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sensorChanged.Next()
}

func (s *service) Init(_ context.Context, callback callback) error {
	return s.client.replace(callback)
}

func (s *service) OpenHal(ctx context.Context) (int64, error) {
	hal, err := s.keeper.demand(ctx)
	if err != nil {
		return 0, nil // the keeper has logged it, and getHalStatus reports it
	}
	sensor, err := halhost.Call(hal, halwire.Open, halwire.None{})
	defer s.noteSensorChange()
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case hal.Err() != nil: // halEnded may have run already
		return 0, nil
	case err != nil:
		if s.openError == nil || s.openError.Error() != err.Error() {
			s.log.Error("cannot open the sensor", "error", err)
		}
		s.openError = err
		return 0, nil
	}
	s.opened, s.sensor, s.openError = hal, sensor, nil
	return sensor.DeviceID, nil
}

func (s *service) CloseHal(context.Context) (fpdaidl.RequestStatus, error) {
	s.keeper.stop()
	return fpdaidl.RequestStatusOk, nil
}

func (s *service) GetGatekeeper(context.Context) (fpdaidl.IGatekeeperProxy, error) {
	return s.gatekeeper, nil
}

func (s *service) GetHalStatus(context.Context) (fpdaidl.HalStatus, error) { return s.status(), nil }

func (s *service) status() fpdaidl.HalStatus {
	hal, deaths, failure := s.keeper.state()
	status := fpdaidl.HalStatus{Name: filterText(s.name), Deaths: deaths, TrustedEnroll: s.trustedEnroll}
	s.mu.Lock()
	defer s.mu.Unlock()
	status.LastRefusal = s.lastRefusal
	switch {
	case hal == nil && failure != nil:
		status.LastError = filterText(failure.Error())
	case hal != nil && s.openError != nil:
		status.LastError = filterText(s.openError.Error())
	case hal != nil && hal == s.opened:
		status.DeviceID = s.sensor.DeviceID
		status.SensorName = filterText(s.sensor.Name)
		status.EnrollTouches = s.sensor.EnrollTouches
		status.TakesLabels, status.TakesImages = s.sensor.TakesLabels, s.sensor.TakesImages
		status.DamagedFiles = s.damaged
		status.Groups = s.sensor.Groups
	}
	if hal != nil {
		status.PID = int32(hal.PID())
	}
	return status
}

func (s *service) dump(_ context.Context, w io.Writer, _ []string) error {
	status := s.status()
	text := fmt.Sprintf("HAL: %s\npid: %d\ndeaths: %d\nsensor: %q\ndevice id: %#x\nclient: %t\n",
		status.Name, status.PID, status.Deaths, status.SensorName, uint64(status.DeviceID), s.client.current.Load() != nil)
	if status.LastError != "" {
		text += fmt.Sprintf("last error: %q\n", status.LastError)
	}
	for _, line := range status.DamagedFiles {
		text += fmt.Sprintf("unusable: %q\n", line)
	}
	_, err := io.WriteString(w, text)
	return err
}

func (s *service) openHAL() (*halhost.HAL, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.opened == nil {
		return nil, errNotOpen
	}
	return s.opened, nil
}

func (s *service) halEnded(hal *halhost.HAL, died error) {
	s.mu.Lock()
	wasOpen, deviceID := s.opened == hal, s.sensor.DeviceID
	s.opened, s.sensor, s.openError, s.damaged, s.lastRefusal = nil, halwire.SensorInfo{}, nil, nil, ""
	s.mu.Unlock()
	if wasOpen && died != nil {
		cause := filterText(died.Error())
		s.client.tell(func(ctx context.Context, to callback) error { return to.OnHalDied(ctx, deviceID, cause) })
	}
}

func (s *service) halRestarted() {
	s.client.tell(func(ctx context.Context, to callback) error { return to.OnHalRestarted(ctx) })
}
