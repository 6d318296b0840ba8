package fpd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
)

func (s *service) Authenticate(ctx context.Context, requestID, operationID int64, groupID int32) (fpdaidl.RequestStatus, error) {
	defer s.noteSensorChange()
	return request(ctx, s, halwire.Authenticate, halwire.AuthenticateRequest{ID: requestID, Group: groupID, OperationID: operationID})
}

func (s *service) Enroll(ctx context.Context, requestID int64, token []byte, groupID, timeoutSeconds int32) (fpdaidl.RequestStatus, error) {
	if len(token) != int(fpdaidl.IFingerprintDaemonTokenSize) {
		s.noteRefusal(fmt.Errorf("a token has %d bytes, not %d", fpdaidl.IFingerprintDaemonTokenSize, len(token)))
		return fpdaidl.RequestStatusMalformed, nil
	}
	defer s.noteSensorChange()
	timeout := time.Duration(timeoutSeconds) * time.Second
	return request(ctx, s, halwire.Enroll, halwire.EnrollRequest{ID: requestID, Group: groupID, Token: token, Timeout: timeout})
}

func (s *service) CancelAuthentication(ctx context.Context, requestID int64) (fpdaidl.RequestStatus, error) {
	return request(ctx, s, halwire.Cancel, requestID)
}

func (s *service) CancelEnrollment(ctx context.Context, requestID int64) (fpdaidl.RequestStatus, error) {
	return request(ctx, s, halwire.Cancel, requestID)
}

func (s *service) Remove(ctx context.Context, requestID int64, fingerID, groupID int32) (fpdaidl.RequestStatus, error) {
	return request(ctx, s, halwire.Remove, halwire.RemoveRequest{ID: requestID, Group: groupID, Finger: fingerID})
}

func (s *service) Enumerate(ctx context.Context, requestID int64) (fpdaidl.RequestStatus, error) {
	return request(ctx, s, halwire.Enumerate, requestID)
}

func (s *service) SetActiveGroup(ctx context.Context, groupID int32, path []byte) (fpdaidl.RequestStatus, error) {
	if len(path) == 0 || len(path) >= unix.PathMax || bytes.IndexByte(path, 0) >= 0 {
		s.noteRefusal(errors.New("the group's path is empty, too long or has a NUL"))
		return fpdaidl.RequestStatusMalformed, nil
	}
	return request(ctx, s, halwire.SetActiveGroup, halwire.Group{ID: groupID, Path: string(path)})
}

func (s *service) PostEnroll(ctx context.Context, challenge int64) (fpdaidl.RequestStatus, error) {
	return request(ctx, s, halwire.PostEnroll, challenge)
}

func (s *service) PreEnroll(ctx context.Context) (int64, error) {
	challenge, _ := call(ctx, s, halwire.PreEnroll, halwire.None{})
	return challenge, nil
}

func (s *service) GetAuthenticatorID(ctx context.Context) (int64, error) {
	id, _ := call(ctx, s, halwire.AuthenticatorID, halwire.None{})
	return id, nil
}

func request[Args any](ctx context.Context, s *service, method halwire.Method[Args, halwire.None], args Args) (fpdaidl.RequestStatus, error) {
	_, err := call(ctx, s, method, args)
	if err != nil {
		s.noteRefusal(err)
	}
	return filterStatus(err), nil
}

// noteRefusal keeps the reason for getHalStatus, since a request's answer is only a number.
func (s *service) noteRefusal(reason error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastRefusal = filterText(reason.Error())
}

// call reaches the open HAL, and logs a refusal.
func call[Args, Result any](ctx context.Context, s *service, method halwire.Method[Args, Result], args Args) (result Result, err error) {
	// A request whose caller has given up could displace the one that it sent instead.
	if err := ctx.Err(); err != nil {
		return result, err
	}
	hal, err := s.openHAL()
	if err != nil {
		return result, err
	}
	result, err = halhost.Call(hal, method, args)
	// The service uses AuthenticatorID as its heartbeat, even before it has chosen a group.
	if errors.As(err, new(*halwire.Refusal)) && method.Name != halwire.AuthenticatorID.Name {
		s.log.Warn("the HAL refused a call", "call", method.Name, "error", err)
	}
	return result, err
}
