package fingerprint

import (
	"context"
	"math"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// An EventKind tells events apart. Later releases may add kinds.
type EventKind int

// The kinds of event.
const (
	// Listening says that the sensor is waiting for a finger.
	Listening EventKind = iota + 1
	// Acquired says that a touch was seen, and Help how good it was.
	Acquired
	// Progress says that a touch was added to the enrolment.
	Progress
	// Rejected says that a finger did not match. The failure that leads to a lockout ends the
	// request instead.
	Rejected
)

// An Event is something that happens before a request ends. A request's events are given to its
// function in order, on the goroutine that made the request. The function may be nil.
type Event struct {
	Kind EventKind
	// Help is set for Acquired.
	Help codes.Help
	// In an enrolment, Remaining of Touches good touches are still needed.
	Remaining, Touches int
}

// AuthOptions adjust an authentication.
type AuthOptions struct {
	// Attempts, if positive, ends it with [codes.NoMatch] after that many fingers that do not
	// match. Otherwise it goes on until a match or a lockout.
	Attempts int
	// OperationID, if not 0, is signed into the match's token, which ties the match to one deed.
	OperationID int64
	OnEvent     func(Event)
}

// A Match is a successful authentication.
type Match struct {
	// Print is nil unless the caller has the permission MANAGE_FINGERPRINT.
	Print *Print
	// Token proves the match; see VerifyToken. It is empty without an operation id or a strong sensor.
	Token []byte
}

// Authenticate waits for one of the user's fingers. It takes the sensor from whoever has it, and
// ends with [codes.Canceled] if someone does the same.
func (m *Manager) Authenticate(ctx context.Context, o AuthOptions) (Match, error) {
	attempts := int32(min(max(o.Attempts, 0), math.MaxInt32))
	got, err := m.request(ctx, o.OnEvent, wire.IFingerprintService.CancelAuthentication, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		_, err := service.Authenticate(ctx, m.user.ID, o.OperationID, attempts, to)
		return err
	})
	return got.match, err
}

// Detect waits for any finger, without saying or counting whether it matched. It works during a
// lockout, so a lock screen can wake and ask for the PIN.
func (m *Manager) Detect(ctx context.Context, onEvent func(Event)) error {
	_, err := m.request(ctx, onEvent, wire.IFingerprintService.CancelDetection, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		_, err := service.DetectFingerprint(ctx, m.user.ID, to)
		return err
	})
	return err
}

// Enroll checks the user's PIN and records a new finger. When it returns a print, that is on disk.
func (m *Manager) Enroll(ctx context.Context, pin []byte, onEvent func(Event)) (Print, error) {
	got, err := m.request(ctx, onEvent, wire.IFingerprintService.CancelEnrollment, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		_, err := service.EnrollWithPin(ctx, m.user.ID, pin, to)
		return err
	})
	return got.enrolled, err
}

// EnrollWithToken is Enroll for a program that does not keep the PIN. The token comes from
// VerifyPIN for an open Challenge, and serves for any number of fingers.
func (m *Manager) EnrollWithToken(ctx context.Context, token []byte, onEvent func(Event)) (Print, error) {
	got, err := m.request(ctx, onEvent, wire.IFingerprintService.CancelEnrollment, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		_, err := service.Enroll(ctx, m.user.ID, token, to)
		return err
	})
	return got.enrolled, err
}

// EnrollTrusted is Enroll without a PIN, for a program that has checked the user in another way.
// It needs the permission TRUSTED_ENROLL, and a fingerprintd that runs with --trusted-enroll.
func (m *Manager) EnrollTrusted(ctx context.Context, onEvent func(Event)) (Print, error) {
	got, err := m.request(ctx, onEvent, wire.IFingerprintService.CancelEnrollment, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		_, err := service.EnrollTrusted(ctx, m.user.ID, to)
		return err
	})
	return got.enrolled, err
}

// Challenge opens a challenge for EnrollWithToken. It waits until the sensor is free.
func (m *Manager) Challenge(ctx context.Context) (int64, error) {
	got, err := m.request(ctx, nil, nil, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		return service.GenerateChallenge(ctx, to)
	})
	return got.challenge, err
}

// RevokeChallenge ends a challenge. No later enrolment accepts its tokens.
func (m *Manager) RevokeChallenge(ctx context.Context, challenge int64) error {
	return m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) error {
		return service.RevokeChallenge(ctx, challenge)
	})
}
