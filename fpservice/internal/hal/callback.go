package hal

import (
	"context"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/internal/wait"
)

// callback receives the daemon's messages. One object serves every connection, so that an init
// which reaches the daemon late cannot redirect them.
type callback struct{ connector *Connector }

// route drops what is not for the request in progress: a late or repeated answer.
func (c callback) route(deviceID, requestID int64, e Event) error {
	s := c.connector.stream.Load()
	if s != nil && s.id == requestID && s.conn.deviceID == deviceID {
		s.deliver(e)
	}
	return nil
}

func (c callback) OnEnrollResult(_ context.Context, deviceID, requestID int64, finger, user, remaining int32) error {
	return c.route(deviceID, requestID, Event{user: user, Kind: Enrolling, Finger: finger, Remaining: remaining})
}

func (c callback) OnAcquired(_ context.Context, deviceID, requestID int64, info fpdaidl.AcquiredInfo, vendorCode int32) error {
	help := codes.Help(info)
	if info == fpdaidl.AcquiredInfoVendor {
		help = codes.VendorBase + codes.Help(vendorCode)
	}
	return c.route(deviceID, requestID, Event{Kind: Acquired, Help: help})
}

func (c callback) OnAuthenticated(_ context.Context, deviceID, requestID int64, finger, user int32, token []byte) error {
	return c.route(deviceID, requestID, Event{user: user, Kind: Authenticated, Finger: finger, Token: token})
}

func (c callback) OnError(_ context.Context, deviceID, requestID int64, failure fpdaidl.SensorError, vendorCode int32, detail string) error {
	code := codes.Code(failure)
	if failure == fpdaidl.SensorErrorVendor {
		code = codes.VendorBase + codes.Code(vendorCode)
	}
	return c.route(deviceID, requestID, Event{Kind: Failed, Err: &codes.Error{Code: code, Detail: detail}})
}

func (c callback) OnRemoved(_ context.Context, deviceID, requestID int64, finger, user, remaining int32) error {
	return c.route(deviceID, requestID, Event{user: user, Kind: Removed, Finger: finger, Remaining: remaining})
}

func (c callback) OnEnumerate(_ context.Context, deviceID, requestID int64, finger, user, remaining int32) error {
	return c.route(deviceID, requestID, Event{user: user, Kind: Enumerated, Finger: finger, Remaining: remaining})
}

func (c callback) OnHalDied(_ context.Context, deviceID int64, reason string) error {
	if conn := c.connector.Current(); conn != nil && conn.deviceID == deviceID {
		conn.die(unavailable("%s", reason))
	}
	return nil
}

func (c callback) OnHalRestarted(context.Context) error {
	wait.Wake(c.connector.restarted)
	return nil
}
