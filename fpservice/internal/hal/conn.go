package hal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/heartbeat"
)

const (
	noUser = -1
	// maxTemplates bounds what a faulty HAL can make us collect.
	maxTemplates = 1024
)

// A Conn is one opening of the HAL. Only the scheduler's current operation may make requests on
// it; Probe and Reaches are for anyone.
type Conn struct {
	// Info is how the daemon described the HAL when it was opened.
	Info fpdaidl.HalStatus

	connector *Connector
	daemon    fpdaidl.IFingerprintDaemonProxy
	deviceID  int64
	ctx       context.Context // ends with the daemon, or when the connection is dropped
	cancel    context.CancelFunc
	proven    atomic.Bool // the sensor has answered a request
	user      int32       // the HAL's active group
}

// die drops the connection and ends everything that was using it or waiting to.
func (c *Conn) die(cause error) { c.connector.drop(c, cause) }

// reset drops the connection, so that the HAL is opened afresh for the next request.
func (c *Conn) reset() { c.connector.drop(c, nil) }

// dieWithDaemon returns once the connection is dropped.
func (c *Conn) dieWithDaemon() {
	<-c.ctx.Done()
	c.die(errDaemonDied)
}

// Probe checks that the daemon and the HAL answer.
func (c *Conn) Probe(ctx context.Context) error {
	_, err := call(ctx, c, c.daemon.GetAuthenticatorID)
	return err
}

// Reaches reports whether the connection is still to the HAL that the daemon has just described.
// The daemon knows of a death before its notice gets here.
func (c *Conn) Reaches(now fpdaidl.HalStatus) bool {
	return now.DeviceID == c.deviceID && now.PID == c.Info.PID && c.ctx.Err() == nil
}

// Watch probes until it is stopped, and drops the connection if the daemon hangs.
func (c *Conn) Watch(ctx context.Context) (stop func()) {
	probe := func(ctx context.Context) error {
		_, err := c.daemon.GetAuthenticatorID(ctx)
		return err
	}
	return heartbeat.Start(ctx, c.connector.daemon.timeouts.Call, probe, func(err error) {
		if errors.Is(err, heartbeat.ErrSilent) {
			c.die(errDaemonSilent)
		}
	})
}

// SetUser makes the HAL work on that user's templates. It reports whether that was a change.
func (c *Conn) SetUser(ctx context.Context, user int32) (changed bool, err error) {
	if c.user == user {
		return false, nil
	}
	c.user = noUser // a call that fails may still have taken effect
	err = c.request(ctx, "select the user", func(ctx context.Context) (fpdaidl.RequestStatus, error) {
		return c.daemon.SetActiveGroup(ctx, user, fmt.Appendf(nil, "users/%d", user))
	})
	if err == nil {
		c.user = user
	}
	return true, err
}

// ForgetUser makes the next SetUser reach the HAL, which then reads the user's files afresh.
func (c *Conn) ForgetUser() { c.user = noUser }

// AuthenticatorID returns the active user's authenticator id.
func (c *Conn) AuthenticatorID(ctx context.Context) (int64, error) {
	return c.nonZero(ctx, "an authenticator id", c.daemon.GetAuthenticatorID)
}

// Challenge opens a challenge for enrolment.
func (c *Conn) Challenge(ctx context.Context) (int64, error) {
	return c.nonZero(ctx, "a challenge", c.daemon.PreEnroll)
}

// RevokeChallenge ends a challenge.
func (c *Conn) RevokeChallenge(ctx context.Context, challenge int64) error {
	return c.request(ctx, "revoke the challenge", func(ctx context.Context) (fpdaidl.RequestStatus, error) {
		return c.daemon.PostEnroll(ctx, challenge)
	})
}

// Authenticate starts listening for the active user's fingers.
func (c *Conn) Authenticate(ctx context.Context, operationID int64) (*Stream, error) {
	return c.start(ctx, "authenticate", Authenticated, c.daemon.CancelAuthentication, func(ctx context.Context, id int64) (fpdaidl.RequestStatus, error) {
		return c.daemon.Authenticate(ctx, id, operationID, c.user)
	})
}

// Enroll starts recording a finger for the active user.
func (c *Conn) Enroll(ctx context.Context, token []byte, timeout time.Duration) (*Stream, error) {
	seconds := int32((timeout + time.Second - 1) / time.Second)
	return c.start(ctx, "enroll", Enrolling, c.daemon.CancelEnrollment, func(ctx context.Context, id int64) (fpdaidl.RequestStatus, error) {
		return c.daemon.Enroll(ctx, id, token, c.user, seconds)
	})
}

// Remove deletes one of the active user's templates, or all of them for finger 0. It returns those
// that the HAL says it has deleted, even with an error.
func (c *Conn) Remove(ctx context.Context, finger int32) ([]int32, error) {
	return c.collect(ctx, "remove", Removed, func(ctx context.Context, id int64) (fpdaidl.RequestStatus, error) {
		return c.daemon.Remove(ctx, id, finger, c.user)
	})
}

// Enumerate lists the active user's templates.
func (c *Conn) Enumerate(ctx context.Context) ([]int32, error) {
	return c.collect(ctx, "enumerate", Enumerated, c.daemon.Enumerate)
}

type taggedRequest func(ctx context.Context, requestID int64) (fpdaidl.RequestStatus, error)

func (c *Conn) start(ctx context.Context, what string, answer Kind, cancel, begin taggedRequest) (*Stream, error) {
	s := &Stream{
		conn: c, id: c.connector.lastRequest.Add(1), user: c.user, answer: answer, cancel: cancel,
		events: make(chan Event, eventBuffer), closed: make(chan struct{}),
	}
	c.connector.stream.Store(s)
	err := c.request(ctx, what, func(ctx context.Context) (fpdaidl.RequestStatus, error) { return begin(ctx, s.id) })
	if err != nil {
		s.over.Store(ctx.Err() == nil) // a request that was given up on may yet start
		s.Close()
		return nil, err
	}
	return s, nil
}

// collect runs a removal or an enumeration, and gathers the templates that it names. With an
// error, they are those named so far.
func (c *Conn) collect(ctx context.Context, what string, answer Kind, begin taggedRequest) (fingers []int32, err error) {
	s, err := c.start(ctx, what, answer, nil, begin)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	expected := -1
	for len(fingers) < maxTemplates {
		var e Event
		select {
		case e = <-s.events:
		case <-ctx.Done():
			return fingers, context.Cause(ctx)
		}
		switch {
		case e.Kind == Failed:
			return fingers, e.Err
		case e.Kind == Acquired:
			continue
		case e.Finger != 0 && !slices.Contains(fingers, e.Finger):
			fingers = append(fingers, e.Finger)
		}
		if expected < 0 {
			expected = len(fingers) + int(e.Remaining)
		}
		if e.final() {
			break
		}
	}
	if len(fingers) != expected {
		return fingers, &codes.Error{Code: codes.UnableToProcess, Detail: "the HAL's list of templates does not add up"}
	}
	return fingers, nil
}

// request makes a call whose answer is a status.
func (c *Conn) request(ctx context.Context, what string, f func(context.Context) (fpdaidl.RequestStatus, error)) error {
	status, err := call(ctx, c, f)
	if err != nil || status == fpdaidl.RequestStatusOk {
		return err
	}
	now, err := call(ctx, c, c.daemon.GetHalStatus)
	if err != nil {
		return err
	}
	// A HAL that is still open keeps its connection, so that one user's trouble stays theirs.
	if !c.Reaches(now) {
		c.reset()
	}
	why := cmp.Or(now.LastError, now.LastRefusal, "it gave no reason")
	refusal := &codes.Error{Code: codes.UnableToProcess, Detail: fmt.Sprintf("the HAL refused to %s (%v): %s", what, status, why)}
	switch status {
	case fpdaidl.RequestStatusEio:
		refusal.Code = codes.HardwareUnavailable
	case fpdaidl.RequestStatusEnospc:
		refusal.Code = codes.NoSpace
	}
	return refusal
}

func (c *Conn) nonZero(ctx context.Context, what string, f func(context.Context) (int64, error)) (int64, error) {
	n, err := call(ctx, c, f)
	if err == nil && n == 0 {
		err = unavailable("the HAL did not give %s", what)
	}
	return n, err
}

// call makes a call under the deadline. A daemon that fails it is as good as dead.
func call[T any](ctx context.Context, c *Conn, f func(context.Context) (T, error)) (T, error) {
	limited, cancel := context.WithTimeout(ctx, c.connector.daemon.timeouts.Call)
	defer cancel()
	result, err := f(limited)
	switch {
	case err == nil:
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	default:
		err = explain(c.daemon, err)
		c.die(err)
	}
	return result, err
}
